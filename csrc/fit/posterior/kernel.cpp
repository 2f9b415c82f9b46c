#include "fit/posterior/kernel.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/base/statistics.h"

namespace sbay::fit {
namespace {

constexpr double kLeastLogRidge = -20;  // a lower one is lost in the kernel's rounding
constexpr int kRidgeSteps = 7;
constexpr double kRidgeStep = 4;
constexpr Index kFewRows = 100;
constexpr double kPastThePeak = 10;  // nats
constexpr Index kRowsForRidge = 400;
constexpr int kRefits = 3;
constexpr double kLargestStep = 2;  // of an output in one refit: a log link overshoots

class Process {
 public:
  Process(const Matrix& kernel, const Likelihood& likelihood, const Matrix& f, bool thorough)
      : kernel_(kernel), all_(range_of(kernel.rows())) {
    std::tie(target_, weight_) = likelihood.working_response(f);
    weight_ /= weight_.mean();
    mean_ = times_vector(transposed(target_), weight_) / weight_.sum();
    target_ = shifted(std::move(target_), -mean_);
    duals_ = Matrix::Zero(target_.rows(), target_.cols());
    // Some of the rows place the ridge roughly, at a small part of the cost, and more refine it.
    const Index n = kernel.rows();
    const Indices many = spread_rows(all_, kRowsForRidge);
    const Indices few =
        n > kFewRows && !thorough ? spread_rows(many, ceil_div(std::ssize(many), 2)) : many;
    for (int step = kRidgeSteps - 1; step >= 0; --step) {
      if (!attempt(few, kLeastLogRidge + step * kRidgeStep)) break;
    }
    if (few.size() < many.size()) restart(many);
    if (nudge(many, kRidgeStep / 2) && few.size() < many.size())
      attempt(many, log_ridge_ + direction_ * kRidgeStep / 2);
    if (thorough) nudge(many, kRidgeStep / 4);
    if (many.size() < all_.size()) restart(all_);
  }

  static double nats(double squares, Index count) {
    return -0.5 * count * std::log(squares + 1e-300);
  }
  const Matrix& duals() const { return duals_; }
  double evidence() const { return evidence_; }
  Vector offset(const Matrix& duals) const { return mean_ + row_sums(transposed(duals)); }
  Matrix outputs(const Matrix& duals) const {
    return shifted(times(kernel_, duals), offset(duals));
  }

  Matrix duals(const Indices& rows) {
    return factor(rows, log_ridge_) ? solved(rows) : Matrix::Zero(target_.rows(), target_.cols());
  }

  double squared_error(const Matrix& duals, const Indices& rows) const {
    const Matrix fitted = shifted(times(rows_of(kernel_, rows), duals), offset(duals) - mean_);
    return row_squares(fitted - rows_of(target_, rows)).dot(entries_of(weight_, rows));
  }

 private:
  Matrix solved(const Indices& rows) const {
    Matrix result = Matrix::Zero(target_.rows(), target_.cols());
    for (Index c = 0; c < target_.cols(); ++c) {
      const Vector own = system_.back_substitute(system_.column(system_.rows() + c));
      for (Index i = 0; i < own.size(); ++i) result(rows[i], c) = own[i];
    }
    return result;
  }

  // On more rows, whose kernel may need more ridge to be factored at all.
  void restart(const Indices& rows) {
    evidence_ = -HUGE_VAL;
    for (int step = 0; step < kRidgeSteps && evidence_ == -HUGE_VAL; ++step) {
      attempt(rows, log_ridge_ + step * kRidgeStep / 2);
    }
  }

  // Tries a step each way, first the way that last helped. Returns whether one did.
  bool nudge(const Indices& rows, double step) {
    const double from = log_ridge_;
    attempt(rows, from + direction_ * step);
    if (log_ridge_ == from) attempt(rows, from + (direction_ *= -1) * step);
    return log_ridge_ != from;
  }

  // Keeps the ridge if it is the best so far. Returns whether a lower one may be better still.
  bool attempt(const Indices& rows, double log_ridge) {
    if (log_ridge < kLeastLogRidge || !factor(rows, log_ridge)) return false;
    const Matrix whitened = system_.matrix(system_.rows());
    const double value = nats(row_squares(whitened).sum(), whitened.size()) -
                         target_.cols() * system_.half_log_determinant();
    if (value > evidence_) {
      std::tie(evidence_, log_ridge_) = std::pair(value, log_ridge);
      if (rows.size() == all_.size()) duals_ = solved(rows);
    }
    return value > evidence_ - kPastThePeak;
  }

  bool factor(const Indices& rows, double log_ridge) {
    const Index n = std::ssize(rows);
    system_.reshape(n, n + target_.cols());
    for (Index r = 0; r < n; ++r) {
      double* to = system_.row(r);
      const double* from = &kernel_(rows[r], 0);
      for (Index c = r; c < n; ++c) to[c] = from[rows[c]] + 1;
      to[r] += std::exp(log_ridge) / weight_[rows[r]];
      std::copy_n(&target_(rows[r], 0), target_.cols(), to + n);
    }
    return system_.factor();
  }

  const Matrix& kernel_;
  Indices all_;
  Matrix target_, duals_;
  Vector weight_;
  Vector mean_;
  double log_ridge_ = 0, direction_ = 1, evidence_ = -HUGE_VAL;
  Padded system_;
};

}  // namespace

KernelFit fit_kernel(const Matrix& kernel, Likelihood& likelihood, const std::vector<Split>& splits,
                     bool refit, const StopFlag& stop) {
  [[maybe_unused]] const FlushDenormals flush;
  Matrix f = likelihood.constant(kernel.rows());
  likelihood.calibrate(f, {}, 0);
  for (int step = 0; refit && likelihood.bends() && step < kRefits; ++step) {
    stop.check();
    const Process process(kernel, likelihood, f, false);
    const auto toward = [](double to, double from) {
      return std::clamp(to, from - kLargestStep, from + kLargestStep);
    };
    f = mapped(toward, process.outputs(process.duals()), f);
    likelihood.calibrate(f, {}, 0);
  }
  Process process(kernel, likelihood, f, refit);
  double errors = 0;
  Index count = 0;
  for (const Split& split : splits) {
    stop.check();
    errors += process.squared_error(process.duals(split.train), split.test);
    count += std::ssize(split.test) * f.cols();
  }
  return {(process.evidence() + Process::nats(errors, lesser(count, f.size()))) / 2,
          process.duals(), process.offset(process.duals())};
}

}  // namespace sbay::fit
