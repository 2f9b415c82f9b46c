#include "fit/posterior/kernel.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/base/statistics.h"

namespace sbay::fit {
namespace {

constexpr int kRidgeSteps = 7;
constexpr double kRidgeStep = 4;
constexpr Index kFewRows = 100;
constexpr double kPastThePeak = 10;  // nats
constexpr double kLargestStep = 2;   // of an output in one refit

class Process {
 public:
  Process(const Matrix& kernel, const Likelihood& likelihood, const Matrix& f, bool thorough)
      : kernel_(kernel),
        all_(range_of(kernel.rows())),
        response_(centred_response(likelihood, f)),
        duals_(Matrix::Zero(f.rows(), f.cols())) {
    // Half of the rows place the ridge roughly, at an eighth of the cost, and all refine it.
    const Index n = kernel.rows();
    const bool halved = n > kFewRows * (thorough ? 3 : 1);
    const Indices few = halved ? spread_rows(all_, ceil_div(n, 2)) : all_;
    for (int step = kRidgeSteps - 1; step >= 0; --step) {
      if (!attempt(few, kLeastLogRidge + step * kRidgeStep)) break;
    }
    if (halved) restart(all_);
    if (nudge(all_, kRidgeStep / 2) && halved)
      attempt(all_, log_ridge_ + direction_ * kRidgeStep / 2);
    if (thorough) nudge(all_, kRidgeStep / 4);
  }

  const Matrix& duals() const { return duals_; }
  double evidence() const { return evidence_; }
  Vector offset(const Matrix& duals) const { return response_.offset(duals); }
  Matrix outputs(const Matrix& duals) const {
    return shifted(times(kernel_, duals), offset(duals));
  }

  Matrix duals(const Indices& rows) {
    return factor(rows, log_ridge_)
               ? solved(rows)
               : Matrix::Zero(response_.target.rows(), response_.target.cols());
  }

  double squared_error(const Matrix& duals, const Indices& rows) const {
    const Matrix fitted =
        shifted(times(rows_of(kernel_, rows), duals), offset(duals) - response_.mean);
    return row_squares(fitted - rows_of(response_.target, rows))
        .dot(entries_of(response_.weight, rows));
  }

 private:
  Matrix solved(const Indices& rows) const {
    Matrix result = Matrix::Zero(response_.target.rows(), response_.target.cols());
    for (Index c = 0; c < response_.target.cols(); ++c) {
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
    const double value = profiled_nats(row_squares(whitened).sum(), whitened.size()) -
                         response_.target.cols() * system_.half_log_determinant();
    if (value > evidence_) {
      std::tie(evidence_, log_ridge_) = std::pair(value, log_ridge);
      if (rows.size() == all_.size()) duals_ = solved(rows);
    }
    return value > evidence_ - kPastThePeak;
  }

  bool factor(const Indices& rows, double log_ridge) {
    const Index n = std::ssize(rows);
    const double ridge = std::exp(log_ridge);
    system_.reshape(n, n + response_.target.cols());
    for (Index r = 0; r < n; ++r) {
      double* to = system_.row(r);
      const double* from = &kernel_(rows[r], 0);
      if (n == kernel_.rows()) {
        VectorSpan(to + r, n - r) = VectorView(from + r, n - r).array() + 1;
      } else {
        for (Index c = r; c < n; ++c) to[c] = from[rows[c]] + 1;
      }
      to[r] += ridge / response_.weight[rows[r]];
      std::copy_n(&response_.target(rows[r], 0), response_.target.cols(), to + n);
    }
    return system_.factor();
  }

  const Matrix& kernel_;
  Indices all_;
  CentredResponse response_;
  Matrix duals_;
  double log_ridge_ = 0, direction_ = 1, evidence_ = -HUGE_VAL;
  Padded system_;
};

}  // namespace

double profiled_nats(double squares, Index count) {
  return -0.5 * count * std::log(squares + 1e-300);
}

Matrix stepped(const Matrix& from, const Matrix& to) {
  return mapped(
      [](double a, double b) { return std::clamp(b, a - kLargestStep, a + kLargestStep); }, from,
      to);
}

Vector CentredResponse::offset(const Matrix& duals) const {
  return mean + row_sums(transposed(duals));
}

CentredResponse centred_response(const Likelihood& likelihood, const Matrix& f) {
  auto [target, weight] = likelihood.working_response(f);
  weight /= weight.mean();
  const Vector mean = times_vector(transposed(target), weight) / weight.sum();
  return {shifted(std::move(target), -mean), weight, mean};
}

KernelFit fit_kernel(const Matrix& kernel, Likelihood& likelihood, const std::vector<Split>& splits,
                     bool refit, const StopFlag& stop) {
  [[maybe_unused]] const FlushDenormals flush;
  Matrix f = likelihood.constant(kernel.rows());
  likelihood.calibrate(f, {}, 0);
  for (int step = 0; refit && likelihood.is_nonlinear() && step < kKernelRefits; ++step) {
    stop.check();
    const Process process(kernel, likelihood, f, false);
    f = stepped(f, process.outputs(process.duals()));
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
  return {(process.evidence() + profiled_nats(errors, min(count, f.size()))) / 2, process.duals(),
          process.offset(process.duals())};
}

}  // namespace sbay::fit
