#include "fit/posterior/likelihood.h"

#include <algorithm>
#include <array>
#include <limits>
#include <numeric>
#include <stdexcept>
#include <string>
#include <utility>

namespace sbay::fit {

Matrix Quadratic::gradient() const {
  Matrix pull = scale.cwiseProduct(residual);
  if (mix.size() > 0) pull -= Matrix(pull.rowwise().sum().asDiagonal() * mix);
  return -pull;
}

std::pair<Matrix, Vector> Likelihood::working_response(const Matrix& f) const {
  const Quadratic model = quadratic(f);
  const Vector curvature = model.scale.rowwise().squaredNorm() / f.cols();
  return {f - curvature.cwiseInverse().asDiagonal() * model.gradient(), curvature};
}

namespace {

using Array = Eigen::Array<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

constexpr double kTiny = 1e-12;  // the floor of a variance, a curvature or a probability
// The share of the samples left to estimate the noise, however many parameters the fit has used.
constexpr double kLeastFreedom = 0.05;

Quadratic diagonal_quadratic(const Array& gradient, const Array& curvature) {
  const Array scale = curvature.max(kTiny).sqrt();
  return {scale, -gradient / scale, {}};
}

class Weighted : public Likelihood {
 public:
  Weighted(const Matrix& y, const Vector& sample_weight) : y_(y), sample_weight_(sample_weight) {}
  Index outputs() const override { return y_.cols(); }

 protected:
  Array weigh(const Array& values) const { return values.colwise() * sample_weight_.array(); }
  Vector total(const Array& values) const { return weigh(values).rowwise().sum(); }
  // Kept off zero, so that a class or a count that never occurs has a finite logarithm.
  Vector smoothed_mean() const {
    return (weigh(y_).colwise().sum().transpose() + 0.5) / (sample_weight_.sum() + 1);
  }

  Array y_;
  Vector sample_weight_;
};

// Gaussian or Student-t noise, with variance s^2 (1 + c steepness): noise in the curves makes
// the residuals large where the link is steep.
class Location final : public Weighted {
 public:
  Location(const Matrix& y, const Vector& sample_weight, bool heavy_tails)
      : Weighted(y, sample_weight),
        heavy_tails_(heavy_tails),
        variance_(Array::Ones(y.rows(), y.cols())) {}

  Vector losses(const Matrix& f) const override {
    return total(penalty((y_ - f.array()).square() / variance_) + 0.5 * variance_.log());
  }

  Quadratic quadratic(const Matrix& f) const override {
    const Array residual = y_ - f.array();
    const Array curvature = weigh(trust(residual.square() / variance_) / variance_);
    return diagonal_quadratic(-curvature * residual, curvature);
  }

  Vector intercept() const override { return Vector::Zero(outputs()); }
  bool is_least_squares() const override { return !heavy_tails_; }

  void calibrate(const Matrix& f, const Matrix& steepness, double parameters) override {
    const double n = sample_weight_.sum();
    const double inflation = n / greater(n - parameters / outputs(), kLeastFreedom * n);
    for (Index c = 0; c < outputs(); ++c) {
      const Array squares = (y_.col(c) - f.col(c).array()).square();
      const double mean_steepness = steepness.size() > 0 ? steepness.col(c).mean() : 0;
      // Steepness must earn its place, or small samples would chase their own residuals.
      double best = std::numeric_limits<double>::infinity();
      for (const double gain : kSteepnessGains) {
        if (gain > 0 && !(mean_steepness > 0)) break;
        Array shape = Array::Ones(f.rows(), 1);
        if (gain > 0) shape += steepness.col(c).array() * (gain / mean_steepness);
        const Array variance = shape * fitted_variance(squares / shape);
        const double loss = total(penalty(squares / variance) + 0.5 * variance.log()).sum() +
                            (gain > 0 ? kSteepnessCost : 0);
        if (loss < best) {
          best = loss;
          variance_.col(c) = inflation * variance;
        }
      }
    }
  }

 private:
  static constexpr double kDegrees = 4;  // of the t distribution
  // The noise that a curve of mean steepness adds, over the rest, and the nats that it must save.
  static constexpr std::array kSteepnessGains{0.0, 0.1, 0.3, 1.0, 3.0};
  static constexpr double kSteepnessCost = 3;

  // The loss and the reweighting factor of squared standardised residuals.
  Array penalty(const Array& squares) const {
    if (heavy_tails_) return 0.5 * (kDegrees + 1) * (1 + squares / kDegrees).log();
    return 0.5 * squares;
  }
  Array trust(const Array& squares) const {
    if (heavy_tails_) return (kDegrees + 1) / (kDegrees + squares);
    return Array::Ones(squares.rows(), squares.cols());
  }

  // The maximum-likelihood scale, by expectation-maximisation.
  double fitted_variance(const Array& squares) const {
    double variance = 1;
    for (int step = 0; step < (heavy_tails_ ? 100 : 1); ++step) {
      const double previous = variance;
      variance =
          greater(weigh(trust(squares / variance) * squares).sum() / sample_weight_.sum(), kTiny);
      if (std::abs(variance - previous) < 1e-4 * variance) break;
    }
    return variance;
  }

  bool heavy_tails_;
  Array variance_;
};

// Real counts often spread more than Poisson's law allows. The dispersion keeps that from being
// read as signal.
class Poisson final : public Weighted {
 public:
  Poisson(const Matrix& y, const Vector& sample_weight)
      : Weighted(y, sample_weight), saturated_(y_ - y_ * y_.max(kTiny).log()) {}

  Vector losses(const Matrix& f) const override {
    return total(half_deviance(f) / dispersion_ + 0.5 * std::log(dispersion_));
  }

  Quadratic quadratic(const Matrix& f) const override {
    const Array mean = f.array().exp();
    return diagonal_quadratic(weigh(mean - y_) / dispersion_, weigh(mean) / dispersion_);
  }

  Vector intercept() const override { return smoothed_mean().array().log(); }

  void calibrate(const Matrix& f, const Matrix& /*steepness*/, double parameters) override {
    const double n = sample_weight_.sum() * outputs();
    dispersion_ = greater(
        1.0, 2 * total(half_deviance(f)).sum() / greater(n - parameters, kLeastFreedom * n));
  }

 private:
  Array half_deviance(const Matrix& f) const {
    return f.array().exp() - y_ * f.array() - saturated_;
  }

  Array saturated_;
  double dispersion_ = 1;
};

class Bernoulli final : public Weighted {
 public:
  using Weighted::Weighted;
  bool separates() const override { return true; }

  Vector losses(const Matrix& f) const override {
    return total(f.array().max(0.0) + (1 + (-f.array().abs()).exp()).log() - y_ * f.array());
  }

  Quadratic quadratic(const Matrix& f) const override {
    const Array p = 1 / (1 + (-f.array()).exp());
    return diagonal_quadratic(weigh(p - y_), weigh(p * (1 - p)));
  }

  Vector intercept() const override {
    const Vector p = smoothed_mean();
    return (p.array() / (1 - p.array())).log();
  }
};

// The curvature diag(p) - p p' is the sum over classes of p_c (e_c - p)(e_c - p)'.
class Categorical final : public Weighted {
 public:
  using Weighted::Weighted;
  bool separates() const override { return true; }

  Vector losses(const Matrix& f) const override { return total(-y_ * log_softmax(f)); }

  Quadratic quadratic(const Matrix& f) const override {
    const Array p = log_softmax(f).exp();
    Quadratic model = diagonal_quadratic(-weigh(y_), weigh(p));
    model.mix = p;
    return model;
  }

  Vector intercept() const override { return smoothed_mean().array().log(); }

 private:
  static Array log_softmax(const Matrix& f) {
    const Array shifted = f.array().colwise() - f.array().rowwise().maxCoeff();
    return shifted.colwise() - Vector(shifted.exp().rowwise().sum().log()).array();
  }
};

// The partial likelihood, with Efron's rule for ties. The curvature is that of the equivalent
// Poisson model: the expected number of events.
class Cox final : public Weighted {
 public:
  Cox(const Matrix& y, const Vector& sample_weight) : Weighted(y, sample_weight), order_(y.rows()) {
    std::iota(order_.begin(), order_.end(), 0);
    std::ranges::stable_sort(order_, {}, [&](Index i) { return y_(i, 0); });
  }

  Index outputs() const override { return 1; }

  // Each sample also carries its martingale residual. Those sum to zero, and they steady the
  // sample-by-sample comparison of two models.
  Vector losses(const Matrix& f) const override {
    const auto [event_losses, expected] = sweep(f);
    return event_losses + expected - events();
  }

  Quadratic quadratic(const Matrix& f) const override {
    const Vector expected = sweep(f).second;
    return diagonal_quadratic((expected - events()).array(), expected.array());
  }

  Vector intercept() const override { return Vector::Zero(1); }

 private:
  Vector events() const { return weigh(y_.col(1)); }

  // Each sample's term of the partial likelihood, and its expected number of events.
  std::pair<Vector, Vector> sweep(const Matrix& f) const {
    const Index n = f.rows();
    const Vector shifted = (f.col(0).array() - f.maxCoeff()).max(-600.0);
    const Vector risk = sample_weight_.array() * shifted.array().exp();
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
