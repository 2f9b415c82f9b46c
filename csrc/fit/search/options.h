// The settings of the default fit. docs/estimators.md describes them.
#pragma once

#include <string>

#include "fit/base/matrix.h"

namespace sbay::fit {

inline constexpr Index kMostIndices = 8;

struct Options {
  Indices n_basis;  // the candidates, or none for the fit's own choice
  Index degree;
  Indices n_indices;    // likewise
  std::string scatter;  // "auto", "snv" or "none"
  Indices derivatives;
  Index n_chains, n_rounds;
  double threshold;
  double max_share;  // 0 sets no cap, and 1 reads everything

  bool is_linear() const { return n_indices == Indices{0}; }
  bool is_capped() const { return max_share > 0 && max_share < 1; }
  double cap() const { return is_capped() ? max_share : 1; }
  void check() const;
};

}  // namespace sbay::fit
