// Gaussian-process regression on a row's features, under any likelihood.
#pragma once

#include "fit/base/runtime.h"
#include "fit/data/folds.h"
#include "fit/posterior/likelihood.h"

namespace sbay::fit {

inline constexpr int kLeastLogRidge = -20;  // a lower one is lost in the kernel's rounding
inline constexpr int kMostLogRidge = 8;
inline constexpr int kKernelRefits = 3;  // of a nonlinear likelihood

// The log likelihood of so many errors, up to a constant, with their variance profiled out.
double profiled_nats(double squares, Index count);
// From outputs towards those of a refit, but not far: a log link overshoots.
Matrix stepped(const Matrix& from, const Matrix& to);

// A likelihood's working response less its weighted mean, and weights of mean 1.
struct CentredResponse {
  Matrix target;
  Vector weight, mean;

  // Of a head, whose kernel lacks the + 1 that these duals were fitted with.
  Vector offset(const Matrix& duals) const;
};
CentredResponse centred_response(const Likelihood& likelihood, const Matrix& f);

struct KernelFit {
  // In nats: the mean of the log evidence and the held-out log likelihood. Each alone chooses
  // worse.
  double score;
  // f(x) = k(x, rows) duals + offset
  Matrix duals;  // [n, C]
  Vector offset;
};

// With the working response t [n, C] and weights h of the likelihood, A = kernel + 1 + ridge / h
// gives duals = solve(A, t). The ridge maximises the log evidence, with the noise profiled out:
//   -(n C / 2) log trace(t' solve(A, t)) - (C / 2) log det A.
// With `refit`, more rows place the ridge, and a loss that is not quadratic is linearised again
// about the fit, a few times. The splits share that ridge, so their error only compares kernels.
KernelFit fit_kernel(const Matrix& kernel, Likelihood& likelihood, const std::vector<Split>& splits,
                     bool refit, const StopFlag& stop);

}  // namespace sbay::fit
