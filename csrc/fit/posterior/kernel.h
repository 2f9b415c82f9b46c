// Gaussian-process regression on a row's features, under any likelihood.
#pragma once

#include "fit/base/runtime.h"
#include "fit/data/folds.h"
#include "fit/posterior/likelihood.h"

namespace sbay::fit {

struct KernelFit {
  // In nats: the mean of the log evidence and the held-out log likelihood. Each alone chooses
  // worse.
  double score;
  // For each split's training rows, and last for all: f(x) = k(x, rows) duals + offset.
  std::vector<Matrix> duals;  // [n, C], zero in the rows that were left out
  std::vector<Vector> offsets;

  // [m, C], of one of those, from k(x, rows) [m, n].
  Matrix outputs(const Matrix& similarities, Index split) const;
};

// With the working response t [n, C] and weights h of the likelihood, A = kernel + 1 + ridge / h
// gives duals = solve(A, t). The ridge maximises the log evidence, with the noise profiled out:
//   -(n C / 2) log trace(t' solve(A, t)) - (C / 2) log det A.
// With `refit`, more rows place the ridge, and a loss that is not quadratic is linearised again
// about the fit, a few times.
KernelFit fit_kernel(const Matrix& kernel, Likelihood& likelihood, const std::vector<Split>& splits,
                     bool refit, const StopFlag& stop);

}  // namespace sbay::fit
