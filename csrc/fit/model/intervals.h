// Prediction intervals: conformal, on held-out errors that are scaled by a factor for each curve.
#pragma once

#include "fit/base/errors.h"
#include "fit/model/predictor.h"

namespace sbay::fit {

// [n, C]: the variance of the models' outputs [n, C].
Matrix spread_of(const std::vector<Matrix>& outputs, const Vector& shares);

// [n, C]: the error's standard deviation, up to a factor. It grows with strangeness [n], and with
// that spread over the usual squared errors [C].
Matrix error_scales(Matrix spread, const Vector& strangeness, const Vector& errors);

// [n, C]: the held-out errors, over their spread and scale. A prediction below `lowest` [C] counts
// as that.
Matrix scaled_errors(const Outcome& outcome, const HeldOut& held_out, const Vector& lowest);

struct Intervals {
  Matrix lower, upper;  // [n, C]
  Warnings warnings;
};

Intervals predict_interval(const Predictor& predictor, const Inputs& inputs, double level,
                           Runner& runner);

}  // namespace sbay::fit
