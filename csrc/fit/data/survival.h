// Survival records y [n, 2] of (time, event), and log hazard ratios f.
#pragma once

#include "fit/base/estimate.h"

namespace sbay::fit {

// The share of comparable pairs in which the earlier event has the higher risk.
Estimate concordance(const Matrix& y, const Vector& f);

// [n, 1]: each event less its expected number, with the baseline hazard taken as constant.
Matrix event_residuals(const Matrix& y, const Matrix& f);

// The times of the events, and Breslow's estimate of the cumulative hazard there:
//   hazard(t) = sum over event times s <= t of deaths(s) / sum over {i: time_i >= s} of exp(f_i).
std::pair<Vector, Vector> baseline_hazard(const Matrix& y, const Vector& sample_weight,
                                          const Vector& f);

// [n, at]: exp(-exp(f) hazard(t))
Matrix survival_function(const Vector& times, const Vector& hazard, const Vector& f,
                         const Vector& at);

}  // namespace sbay::fit
