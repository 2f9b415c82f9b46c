#include "fit/posterior/kernel.h"

#include <numeric>

namespace sbay::fit {
namespace {

constexpr double kLeastLogRidge = -20;  // a lower one is lost in the kernel's rounding
constexpr int kRidgeSteps = 7;
constexpr double kRidgeStep = 4;
constexpr double kPastThePeak = 10;  // nats
constexpr Index kRowsForRidge = 400;
constexpr int kRefits = 3;
constexpr double kLargestStep = 2;  // of an output in one refit: a log link overshoots

class Process {
 public:
  Process(const Matrix& kernel, const Likelihood& likelihood, const Matrix& f)
      : kernel_(kernel), all_(kernel.rows()) {
    std::iota(all_.begin(), all_.end(), 0);
    std::tie(target_, weight_) = likelihood.working_response(f);
    weight_ /= weight_.mean();
    mean_ = weight_.transpose() * target_ / weight_.sum();
    target_.rowwise() -= mean_;
    // A few hundred rows place the ridge roughly, at a small part of the cost.
    Indices rows;
    for (Index i = 0; i < kernel.rows(); i += ceil_div(kernel.rows(), kRowsForRidge))
      rows.push_back(i);
    for (int step = kRidgeSteps - 1; step >= 0; --step) {
      if (!attempt(rows, kLeastLogRidge + step * kRidgeStep)) break;
    }
    if (rows.size() < all_.size()) {
      evidence_ = -HUGE_VAL;
      attempt(all_, log_ridge_);
    }
    for (const double step : {kRidgeStep / 2, kRidgeStep / 4}) {
      const double from = log_ridge_;
      attempt(all_, from + step);
      if (log_ridge_ == from) attempt(all_, from - step);
    }
  }

  static double nats(double squares, Index count) {
    return -0.5 * count * std::log(squares + 1e-300);
  }
  const Indices& all() const { return all_; }
  double evidence() const { return evidence_; }
  Eigen::RowVectorXd offset(const Matrix& duals) const { return mean_ + duals.colwise().sum(); }
  Matrix outputs(const Matrix& duals) const {
    return product_of(kernel_, duals).rowwise() + offset(duals);
  }

  Matrix duals(const Indices& rows) {
    Matrix result = Matrix::Zero(target_.rows(), target_.cols());
    if (!factor(rows, log_ridge_)) return result;
    for (Index c = 0; c < target_.cols(); ++c) {
      const Vector solved = system_.back_substitute(system_.view().col(system_.rows() + c));
      for (Index i = 0; i < solved.size(); ++i) result(rows[i], c) = solved[i];
    }
    return result;
  }

  double squared_error(const Matrix& duals, const Indices& rows) const {
    const Matrix error = (outputs(duals).rowwise() - mean_) - target_;
    double sum = 0;
    for (const Index i : rows) sum += weight_[i] * error.row(i).squaredNorm();
    return sum;
  }

 private:
  // Keeps the ridge if it is the best so far. Returns whether a lower one may be better still.
  bool attempt(const Indices& rows, double log_ridge) {
    if (log_ridge < kLeastLogRidge || !factor(rows, log_ridge)) return false;
    const auto whitened = system_.view().rightCols(target_.cols());
    const double value = nats(whitened.squaredNorm(), whitened.size()) -
                         target_.cols() * system_.half_log_determinant();
    if (value > evidence_) std::tie(evidence_, log_ridge_) = std::pair(value, log_ridge);
    return value > evidence_ - kPastThePeak;
  }

  bool factor(const Indices& rows, double log_ridge) {
    const Index n = std::ssize(rows);
    system_.reset(n, n + target_.cols());
    for (Index r = 0; r < n; ++r) {
      double* to = system_.row(r);
      const double* from = kernel_.row(rows[r]).data();
      for (Index c = r; c < n; ++c) to[c] = from[rows[c]] + 1;
      to[r] += std::exp(log_ridge) / weight_[rows[r]];
      std::copy_n(&target_(rows[r], 0), target_.cols(), to + n);
    }
    return system_.factor();
  }

  const Matrix& kernel_;
  Indices all_;
  Matrix target_;
  Vector weight_;
  Eigen::RowVectorXd mean_;
  double log_ridge_ = 0, evidence_ = -HUGE_VAL;
  Padded system_;
};

}  // namespace

Matrix kernel_matrix(const Matrix& inner, KernelKind kind, double width) {
  if (kind == KernelKind::kLinear) return inner;
  Matrix squares = (-2 * inner).colwise() + inner.diagonal();
  squares = (squares.rowwise() + inner.diagonal().transpose()).cwiseMax(0);
  if (kind == KernelKind::kGaussian) return (-width * squares.array()).exp();
  const Matrix reach = width * squares.cwiseSqrt();
  return (1 + reach.array()) * (-reach.array()).exp();
}

KernelFit fit_kernel(const Matrix& kernel, Likelihood& likelihood, const std::vector<Split>& splits,
                     bool refit, const StopFlag& stop) {
  Matrix f = likelihood.constant(kernel.rows());
  likelihood.calibrate(f, {}, 0);
  refit = refit && !likelihood.is_least_squares() && !likelihood.separates();
  for (int step = 0; refit && step < kRefits; ++step) {
    stop.check();
    Process process(kernel, likelihood, f);
    f += (process.outputs(process.duals(process.all())) - f)
             .cwiseMin(kLargestStep)
             .cwiseMax(-kLargestStep);
    likelihood.calibrate(f, {}, 0);
  }
  Process process(kernel, likelihood, f);
  KernelFit fit{0, {}, Matrix(std::ssize(splits) + 1, f.cols())};
  double squares = 0;
  for (const Split& split : splits) {
    stop.check();
    fit.duals.push_back(process.duals(split.train));
    squares += process.squared_error(fit.duals.back(), split.test);
  }
  fit.duals.push_back(process.duals(process.all()));
  for (Index k = 0; k < fit.offsets.rows(); ++k) fit.offsets.row(k) = process.offset(fit.duals[k]);
  fit.score = (process.evidence() + Process::nats(squares, f.size())) / 2;
  return fit;
}

}  // namespace sbay::fit
