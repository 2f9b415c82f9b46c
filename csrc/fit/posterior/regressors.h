// A Gaussian process on many rows, as a subset of regressors: f(x) = (k(x, anchors) + 1) duals.
// It needs only sums over the rows, so its time is linear in them and its memory is not.
#pragma once

#include <memory>
#include <optional>

#include "fit/base/runtime.h"
#include "fit/model/kernel_head.h"

namespace sbay::fit {

// The features phi(x) = (k(x, anchors) + 1) root'. The first h of them use only the first h
// anchors. Whitened, their weights are independent beforehand. Plain ones have no root, and cost
// half as much. But their sums square the condition number, and so lose the small ridges that
// spectra need.
struct Regressors {
  KernelForm form;
  Matrix anchors;  // [m, F]
  Matrix root;     // [m, m], lower triangular: root' root is the inverse of the anchors' kernel + 1

  static Regressors whitened(const KernelForm& form, Matrix anchors);
  // For plain ones, the prior precision of their weights. None if the ridge is too small for them.
  static std::optional<Matrix> plain_precision(const KernelForm& form, const Matrix& anchors,
                                               Index rows, double log_ridge);
};

// A chunk of rows, as a task that another process could run.
struct SumTask {
  std::shared_ptr<const Regressors> regressors;
  Matrix z;       // [n, F]
  Matrix target;  // [n, C]
  Vector weight;
};

// [m + C, m + C]: A' diag(weight) A, where A is phi(z) beside the target.
Matrix run_task(const SumTask& task, const StopFlag& stop);

// Ridge regression from such sums, on the first so many regressors.
class RidgeFit {
 public:
  // `precision` is of plain regressors.
  RidgeFit(const Matrix& sums, Index outputs, double log_ridge,
           const std::optional<Matrix>& precision = {});

  // Whether the ridge was enough to factor the sums. Nothing else may be asked if not.
  bool holds() const { return holds_; }
  // [m, C], with zeros past the first `count`.
  Matrix weights(Index count) const;
  // As in fit_kernel, for whitened sums over so many rows.
  double evidence(Index count, Index rows) const;

 private:
  Padded system_;
  double log_ridge_, squares_ = 0;
  bool holds_;
};

// The weighted sum of squared errors over the rows of these sums.
double squared_error(const Matrix& sums, const Matrix& weights);

}  // namespace sbay::fit
