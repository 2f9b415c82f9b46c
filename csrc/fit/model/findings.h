// What a fit says about where the signal is.
#pragma once

#include "fit/model/design.h"
#include "fit/model/selection.h"

namespace sbay::fit {

// Values under their names, in order.
template <class T>
struct Named : std::vector<std::pair<std::string, T>> {};

// A single index x'w, and the network's output as a function of it.
struct Effect {
  std::shared_ptr<const Design> design;
  Matrix draws;  // [draws, kept features], of w
  Vector index;  // [points], ascending
  Vector link;   // [points]
  bool linear;

  // [3, t]: the mean of beta(t) and its credible band, where the index is the integral of
  // (X - its mean) beta.
  Matrix coefficients(Index curve, const Vector& t, double level) const;
  void check() const;
};

// One of the few narrow stretches that carry most of a prediction.
struct Band {
  double start, end;
  std::string curve;
  double share;  // of the domain, that this band and those before it cover
  double score;  // held out, of a model of those bands alone
};

struct Findings {
  Named<Selection> selections;  // for each curve
  Named<double> covariate_pips;
  std::optional<Effect> effect;
  std::vector<Band> bands;
};

// From pip [kept] and included [draws, kept]. The paper maps a spline to its whole support. That
// overshoots, so sampling uses `cells`.
Findings findings_of(const Design& design, const Vector& pip, const Matrix& included, bool cells);

}  // namespace sbay::fit
