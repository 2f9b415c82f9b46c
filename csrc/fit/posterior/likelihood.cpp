#include "fit/posterior/likelihood.h"

#include <algorithm>
#include <array>
#include <functional>
#include <limits>
#include <stdexcept>
#include <string>
#include <utility>

#include "fit/base/algebra.h"
#include "fit/base/statistics.h"

namespace sbay::fit {

constexpr double kTiny = 1e-12;  // the floor of a variance, a curvature or a probability

Matrix Quadratic::gradient() const {
  Matrix slopes = mapped([](double s, double r) { return -s * r; }, scale, residual);
  if (mix.size() > 0) slopes -= scaled_rows(mix, row_sums(slopes));
  return slopes;
}

Matrix Likelihood::constant(Index rows) const {
  return shifted(Matrix::Zero(rows, outputs()), intercept());
}

std::pair<Matrix, Vector> Likelihood::working_response(const Matrix& f) const {
  Quadratic model = quadratic(f);
  const Matrix known = known_.size() > 0 ? known_ : Matrix(Matrix::Ones(f.rows(), f.cols()));
  // Targets have units of their own. Without these, the step would overshoot on a precise one, and
  // hardly move a noisy one.
  if (model.mix.size() == 0 && f.cols() > 1) {
    const Vector units =
        mapped([](double h, double share) { return std::sqrt(h / (share + kTiny)); },
               column_mean_squares(model.scale), column_means(known));
    model.scale = divided_columns(std::move(model.scale), units);
    model.residual = divided_columns(std::move(model.residual), units);
  }
  const Vector curvature = mapped([](double h, double count) { return h / max(count, 1.0); },
                                  row_squares(model.scale), row_sums(known));
  const Vector steps = mapped([](double h) { return 1 / h; }, curvature);
  return {f - scaled_rows(model.gradient(), steps), curvature};
}

namespace {

// The share of the samples left to estimate the noise, however many parameters the fit has used.
constexpr double kLeastFreedom = 0.05;

Quadratic diagonal_quadratic(Matrix gradient, Matrix curvature) {
  Matrix scale = mapped([](double h) { return std::sqrt(max(h, kTiny)); }, std::move(curvature));
  Matrix residual = mapped([](double g, double s) { return -g / s; }, std::move(gradient), scale);
  return {std::move(scale), std::move(residual), {}};
}

template <Whole Values>
Values logarithms(Values values) {
  cpu::kernels().log(values.data(), values.size());
  return values;
}

Matrix exponentials(Matrix values) {
  return mapped([](double x) { return std::exp(x); }, std::move(values));
}

class Weighted : public Likelihood {
 public:
  Weighted(const Matrix& y, const Vector& sample_weight)
      : y_(zeroed(y)), sample_weight_(sample_weight) {
    if (std::isnan(y.sum())) known_ = mapped([](double v) { return std::isnan(v) ? 0 : 1; }, y);
  }
  Index outputs() const override { return y_.cols(); }

 protected:
  Matrix weigh(Matrix values) const {
    if (known_.size() > 0) values = mapped(std::multiplies(), std::move(values), known_);
    return scaled_rows(std::move(values), sample_weight_);
  }
  Vector weights_of(Index c) const {
    return known_.size() > 0 ? mapped(std::multiplies(), sample_weight_, column_of(known_, c))
                             : sample_weight_;
  }
  Vector total(Matrix values) const { return row_sums(weigh(std::move(values))); }
  // Kept off zero, so that a class or a count that never occurs has a finite logarithm.
  Vector smoothed_mean() const {
    Vector means = times_vector(transposed(y_), sample_weight_);
    for (Index c = 0; c < means.size(); ++c)
      means[c] = (means[c] + 0.5) / (weights_of(c).sum() + 1);
    return means;
  }

  Matrix y_;
  Vector sample_weight_;
};

// Gaussian or Student-t noise, with variance s^2 (1 + c steepness): noise in the curves makes
// the residuals large where the link is steep.
class Location final : public Weighted {
 public:
  Location(const Matrix& y, const Vector& sample_weight, bool heavy_tails)
      : Weighted(y, sample_weight),
        heavy_tails_(heavy_tails),
        variance_(Matrix::Ones(y.rows(), y.cols())),
        log_variance_(Matrix::Zero(y.rows(), y.cols())) {
    for (Index c = 0; c < y.cols(); ++c) {
      // A model that is exactly right about a constant would outweigh all the other targets.
      const Vector own = known_of(column_of(y, c));
      if (own.size() > 0 && (y.cols() == 1 || own.minCoeff() < own.maxCoeff())) noisy_.push_back(c);
    }
  }

  Vector losses(const Matrix& f) const override {
    const auto loss = [&](double mean, double y, double variance, double log_variance) {
      return penalty((y - mean) * (y - mean) / variance) + 0.5 * log_variance;
    };
    return total(mapped(loss, f, y_, variance_, log_variance_));
  }

  Quadratic quadratic(const Matrix& f) const override {
    const Matrix errors = f - y_;
    Matrix curvature =
        weigh(mapped([&](double e, double variance) { return trust(e * e / variance) / variance; },
                     errors, variance_));
    Matrix gradient = mapped(std::multiplies(), errors, curvature);
    return diagonal_quadratic(std::move(gradient), std::move(curvature));
  }

  Vector intercept() const override { return Vector::Zero(outputs()); }
  bool is_least_squares() const override { return !heavy_tails_; }

  void calibrate(const Matrix& f, const Matrix& steepness, double parameters) override {
    const Matrix errors = f - y_;
    for (const Index c : noisy_) {
      const Vector weight = weights_of(c);
      const double n = weight.sum();
      const double inflation = n / max(n - parameters / outputs(), kLeastFreedom * n);
      const Vector steep = steepness.size() > 0 ? column_of(steepness, c) : Vector::Zero(f.rows());
      const double mean_steepness = steep.sum() / steep.size();
      // Steepness must earn its place, or small samples would chase their own residuals.
      double best = std::numeric_limits<double>::infinity();
      for (const double gain : kSteepnessGains) {
        if (gain > 0 && !(mean_steepness > 0)) break;
        const double slope = gain > 0 ? gain / mean_steepness : 0;
        const Vector shape = mapped([=](double s) { return gain > 0 ? 1 + s * slope : 1; }, steep);
        const Vector log_shape = gain > 0 ? logarithms(shape) : Vector::Zero(f.rows());
        const Vector squares =
            mapped([](double e, double s) { return e * e / s; }, column_of(errors, c), shape);
        const double variance = fitted_variance(squares, weight);
        const Vector terms = mapped(
            [&](double square, double log) { return penalty(square / variance) + 0.5 * log; },
            squares, log_shape);
        const double loss =
            terms.dot(weight) + 0.5 * n * std::log(variance) + (gain > 0 ? kSteepnessCost : 0);
        if (!(loss < best)) continue;
        best = loss;
        const double log_scale = std::log(inflation * variance);
        for (Index i = 0; i < f.rows(); ++i) {
          variance_(i, c) = inflation * variance * shape[i];
          log_variance_(i, c) = log_scale + log_shape[i];
        }
      }
    }
  }

 private:
  static constexpr double kDegrees = 4;  // of the t distribution
  // The noise that a curve of mean steepness adds, over the rest, and the nats that it must save.
  static constexpr std::array kSteepnessGains{0.0, 0.1, 0.3, 1.0, 3.0};
  static constexpr double kSteepnessCost = 3;

  // The loss and the reweighting factor of a squared standardised residual.
  double penalty(double square) const {
    return heavy_tails_ ? 0.5 * (kDegrees + 1) * std::log(1 + square / kDegrees) : 0.5 * square;
  }
  double trust(double square) const {
    return heavy_tails_ ? (kDegrees + 1) / (kDegrees + square) : 1;
  }

  // The maximum-likelihood scale, by expectation-maximisation.
  double fitted_variance(const Vector& squares, const Vector& weight) const {
    double variance = 1;
    for (int step = 0; step < (heavy_tails_ ? 100 : 1); ++step) {
      const double previous = variance;
      const Vector trusted = mapped([&](double s) { return trust(s / previous) * s; }, squares);
      variance = max(trusted.dot(weight) / weight.sum(), kTiny);
      if (std::abs(variance - previous) < 1e-4 * variance) break;
    }
    return variance;
  }

  bool heavy_tails_;
  Matrix variance_, log_variance_;
  Indices noisy_;  // the outputs whose variance is estimated
};

// Real counts often spread more than Poisson's law allows. The dispersion keeps that from being
// read as signal.
class Poisson final : public Weighted {
 public:
  Poisson(const Matrix& y, const Vector& sample_weight)
      : Weighted(y, sample_weight),
        saturated_(mapped([](double n) { return n - n * std::log(max(n, kTiny)); }, y_)) {}

  Vector losses(const Matrix& f) const override {
    const double price = 0.5 * std::log(dispersion_);
    return total(mapped([&](double half) { return half / dispersion_ + price; }, half_deviance(f)));
  }

  Quadratic quadratic(const Matrix& f) const override {
    const Matrix mean = exponentials(f);
    return diagonal_quadratic(weigh((mean - y_) / dispersion_), weigh(mean / dispersion_));
  }

  Vector intercept() const override { return logarithms(smoothed_mean()); }

  void calibrate(const Matrix& f, const Matrix& /*steepness*/, double parameters) override {
    const double n = total(Matrix::Ones(f.rows(), f.cols())).sum();
    dispersion_ =
        max(1.0, 2 * total(half_deviance(f)).sum() / max(n - parameters, kLeastFreedom * n));
  }

 private:
  Matrix half_deviance(const Matrix& f) const {
    return mapped(
        [](double log, double y, double least) { return std::exp(log) - y * log - least; }, f, y_,
        saturated_);
  }

  Matrix saturated_;
  double dispersion_ = 1;
};

class Bernoulli final : public Weighted {
 public:
  using Weighted::Weighted;
  bool separates() const override { return true; }

  Vector losses(const Matrix& f) const override {
    const auto loss = [](double logit, double y) {
      return max(logit, 0.0) + std::log(1 + std::exp(-std::abs(logit))) - y * logit;
    };
    return total(mapped(loss, f, y_));
  }

  Quadratic quadratic(const Matrix& f) const override {
    const Matrix p = mapped([](double logit) { return 1 / (1 + std::exp(-logit)); }, f);
    return diagonal_quadratic(weigh(p - y_),
                              weigh(mapped([](double q) { return q * (1 - q); }, p)));
  }

  Vector intercept() const override {
    return mapped([](double p) { return std::log(p / (1 - p)); }, smoothed_mean());
  }
};

// The curvature diag(p) - p p' is the sum over classes of p_c (e_c - p)(e_c - p)'.
class Categorical final : public Weighted {
 public:
  using Weighted::Weighted;
  bool separates() const override { return true; }

  Vector losses(const Matrix& f) const override {
    return total(mapped([](double log, double y) { return -y * log; }, log_softmax(f), y_));
  }

  Quadratic quadratic(const Matrix& f) const override {
    const Matrix p = exponentials(log_softmax(f));
    Quadratic model = diagonal_quadratic(weigh(mapped(std::negate(), y_)), weigh(p));
    model.mix = p;
    return model;
  }

  Vector intercept() const override { return logarithms(smoothed_mean()); }

 private:
  static Matrix log_softmax(Matrix f) {
    for (Index i = 0; i < f.rows(); ++i) row_in(f, i).array() -= row_of(f, i).maxCoeff();
    Matrix odds = f;
    cpu::kernels().exp(odds.data(), odds.size());
    const Vector log_sums = logarithms(row_sums(odds));
    for (Index i = 0; i < f.rows(); ++i) row_in(f, i).array() -= log_sums[i];
    return f;
  }
};

// The partial likelihood, with Efron's rule for ties. The curvature is that of the equivalent
// Poisson model: the expected number of events.
class Cox final : public Weighted {
 public:
  Cox(const Matrix& y, const Vector& sample_weight)
      : Weighted(y, sample_weight), order_(order_of(column_of(y, 0))) {}

  Index outputs() const override { return 1; }

  // Each sample also carries its martingale residual. Those sum to zero, and they steady the
  // sample-by-sample comparison of two models.
  Vector losses(const Matrix& f) const override {
    const auto [event_losses, expected] = sweep(f);
    return mapped([](double own, double due, double met) { return own + due - met; }, event_losses,
                  expected, events());
  }

  Quadratic quadratic(const Matrix& f) const override {
    const Vector expected = sweep(f).second;
    return diagonal_quadratic(mapped(std::minus(), expected, events()), expected);
  }

  Vector intercept() const override { return Vector::Zero(1); }

 private:
  Vector events() const { return mapped(std::multiplies(), column_of(y_, 1), sample_weight_); }

  // Each sample's term of the partial likelihood, and its expected number of events.
  std::pair<Vector, Vector> sweep(const Matrix& f) const {
    const Index n = f.rows();
    const double top = *std::max_element(f.data(), f.data() + n);
    const Vector shifted =
        mapped([top](double log) { return max(log - top, -600.0); }, column_of(f, 0));
    const Vector risk =
        mapped([](double log, double w) { return w * std::exp(log); }, shifted, sample_weight_);
    Vector at_risk = Vector::Zero(n + 1);  // by rank of time
    for (Index r = n - 1; r >= 0; --r) at_risk[r] = at_risk[r + 1] + risk[order_[r]];
    Vector event_losses = Vector::Zero(n);
    Vector expected(n);
    double hazard = 0;
    for (Index begin = 0, end = 0; begin < n; begin = end) {
      Index deaths = 0;
      double tied_risk = 0;
      double tied_weight = 0;
      do {
        const Index i = order_[end];
        deaths += y_(i, 1) > 0 ? 1 : 0;
        tied_risk += y_(i, 1) * risk[i];
        tied_weight += y_(i, 1) * sample_weight_[i];
        ++end;
      } while (end < n && y_(order_[end], 0) == y_(order_[begin], 0));
      double mean_log = 0;
      double spared = 0;  // the hazard that those who die here do not live to meet
      for (Index l = 0; l < deaths; ++l) {
        const double gone = static_cast<double>(l) / deaths;
        const double denominator = at_risk[begin] - gone * tied_risk;
        mean_log += std::log(denominator) / deaths;
        hazard += tied_weight / deaths / denominator;
        spared += gone * tied_weight / deaths / denominator;
      }
      for (Index r = begin; r < end; ++r) {
        const Index i = order_[r];
        event_losses[i] = y_(i, 1) * sample_weight_[i] * (mean_log - shifted[i]);
        expected[i] = risk[i] * (hazard - y_(i, 1) * spared);
      }
    }
    return {event_losses, expected};
  }

  Indices order_;
};

}  // namespace

std::unique_ptr<Likelihood> make_likelihood(std::string_view kind, const Matrix& y,
                                            const Vector& sample_weight) {
  if (kind == "gaussian") return std::make_unique<Location>(y, sample_weight, false);
  if (kind == "student_t") return std::make_unique<Location>(y, sample_weight, true);
  if (kind == "poisson") return std::make_unique<Poisson>(y, sample_weight);
  if (kind == "bernoulli") return std::make_unique<Bernoulli>(y, sample_weight);
  if (kind == "categorical") return std::make_unique<Categorical>(y, sample_weight);
  if (kind == "cox" && y.cols() == 2) return std::make_unique<Cox>(y, sample_weight);
  throw std::invalid_argument("likelihood is \"" + std::string(kind) +
                              "\". Use gaussian, student_t, poisson, bernoulli, categorical, or "
                              "cox with two columns of y.");
}

}  // namespace sbay::fit
