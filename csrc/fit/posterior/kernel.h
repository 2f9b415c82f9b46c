// Gaussian-process regression on a row's features, under any likelihood.
#pragma once

#include "fit/posterior/likelihood.h"
#include "fit/runtime.h"

namespace sbay::fit {

// With d = |a - b|:  a'b,  exp(-width d^2),  and  (1 + width d) exp(-width d).
enum class KernelKind : std::uint8_t { kLinear, kGaussian, kMatern };

// [n, n], from the inner products of the rows.
Matrix kernel_matrix(const Matrix& inner, KernelKind kind, double width);

struct Split {
  Indices train, test;
};

struct KernelFit {
  // In nats: the mean of the log evidence and the held-out log likelihood. Each alone chooses
  // worse.
  double score;
  // For each split's training rows, and last for all: f(x) = k(x, rows) duals + offset.
  std::vector<Matrix> duals;  // [n, C], zero in the rows that were left out
  Matrix offsets;             // [splits + 1, C]
};

// With the working response t [n, C] and weights h of the likelihood, A = kernel + 1 + ridge / h
// gives duals = solve(A, t). The ridge maximises the log evidence, with the noise profiled out:
//   -(n C / 2) log trace(t' solve(A, t)) - (C / 2) log det A.
// With `refit`, a loss that is not quadratic is linearised again about the fit, a few times.
KernelFit fit_kernel(const Matrix& kernel, Likelihood& likelihood, const std::vector<Split>& splits,
                     bool refit, const StopFlag& stop);

}  // namespace sbay::fit
