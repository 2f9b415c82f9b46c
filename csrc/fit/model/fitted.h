// All that a fit leaves behind.
#pragma once

#include "fit/base/errors.h"
#include "fit/data/outcome.h"
#include "fit/model/findings.h"
#include "fit/model/members.h"
#include "fit/model/novelty.h"
#include "fit/model/widths.h"

namespace sbay::fit {

struct HeldOut {
  Indices rows;                       // [m]
  Matrix observed;                    // the response in those rows
  Matrix outputs;                     // [m, C], of models that did not train on them
  std::optional<Matrix> scales = {};  // [m, C]: see intervals.h
  Vector errors = Vector::Ones(1);    // [C]: their variance, in outputs
  Index units = 0;                    // how many of the rows count as independent
  std::optional<Widths> widths = {};  // none before format version 3
};

// A few training rows of one curve, for the picture and the intervals.
struct Examples {
  NdArray grid, values;

  Curve curve() const { return {"A training curve", values, grid}; }
};

struct Fitted {
  std::string method;
  std::shared_ptr<const Schema> schema;
  Outcome likelihood;
  std::vector<Member> members;
  Findings findings;
  HeldOut held_out;
  Node diagnostics;  // for people
  double threshold;
  Index n_samples;
  std::vector<Examples> examples;  // for each curve
  std::optional<Novelty> novelty = {};

  // [K, 2]. A cap may have cut them to the support.
  Matrix regions(Index curve) const;
  // R2, accuracy or concordance.
  double held_out_score() const;
  // The fit's warnings stand among the diagnostics, and so are saved with them.
  void keep(const Warnings& warnings);
  Warnings warnings() const;
  // That its parts go together, as a damaged file's might not.
  void check() const;
};

}  // namespace sbay::fit
