#include "fit/posterior/levenberg.h"

#include <algorithm>

namespace sbay::fit {
namespace {

// The head's fixed prior variances. V and S stay at 1, which pins the scale of the indices.
constexpr double kUnitBiasVariance = 4;
constexpr double kOutputBiasVariance = 100;

// The damping is a multiple of the prior precision. It falls slowly and rises fast, as usual.
constexpr double kDampingFall = 1.0 / 3;
constexpr double kDampingRise = 5;
constexpr double kLeastDamping = 0.03;
constexpr double kMostDamping = 1e12;
constexpr int kAttempts = 12;  // enough rises to cross eight decades
// One update changes a variance by at most this factor, as the weights have yet to follow it.
constexpr double kMostChange = 5;
constexpr double kOutputVarianceRange = 1e3;  // of A, either side of 1

}  // namespace

Optimiser::Optimiser(const Data& data, Likelihood& likelihood, Network network,
                     const Support& support)
    : data_(&data), likelihood_(&likelihood), network_(std::move(network)) {
  restart(support, Matrix(network_.first));
}

void Optimiser::restart(const Support& support, const Matrix& first) {
  support_ = support;
  precision_.assign(data_->blocks, support_);
  x_ = data_->x(Eigen::indexing::all, precision_.active);
  network_.first = first;
  activations_ = network_.forward(x_);
  damping_ = lesser(damping_, kStartingDamping);
}

void Optimiser::restart_safely(const Support& support, Matrix first) {
  constexpr int kMostHalvings = 30;
  constexpr double kLeastGain = 0.3;  // nats
  restart(support, first);
  for (int step = 0; step < kMostHalvings; ++step, first /= 2) {
    const double before = objective();
    restart(support, first / 2);
    if (std::isfinite(before) && !(objective() < before - kLeastGain)) break;
  }
  restart(support, first);
}

Matrix Optimiser::whole_first() const {
  Matrix whole = Matrix::Zero(network_.shape.indices, data_->x.cols());
  whole(Eigen::indexing::all, precision_.active) = network_.first;
  return whole;
}

Vector Optimiser::head_precision() const {
  const Shape& shape = network_.shape;
  Vector precision = Vector::Ones(shape.free_head_size());
  precision.segment(shape.c_at(), shape.hidden).setConstant(1 / kUnitBiasVariance);
  precision.segment(shape.a_at(), shape.b_at() - shape.a_at()).setConstant(1 / output_variance_);
  precision.segment(shape.b_at(), shape.outputs).setConstant(1 / kOutputBiasVariance);
  return precision;
}

Vector Optimiser::pull(const Network& network) const {
  Network pulled{network.shape, precision_.times(network.first), network.head};
  pulled.head.head(network.shape.free_head_size()).array() *= head_precision().array();
  return pulled.parameters();
}

double Optimiser::objective(const Network& network, const Activations& activations) const {
  return likelihood_->losses(activations.f).sum() + 0.5 * network.parameters().dot(pull(network));
}

bool Optimiser::factor(const Matrix& equations, double factor, const Matrix& extra,
                       Padded& system) const {
  const Index size = extra.rows();
  system.reshape(size, size + extra.cols());
  for (Index r = 0; r < size; ++r) {
    std::copy_n(extra.data() + r * extra.cols(), extra.cols(),
                std::copy_n(&equations(r, r), size - r, system.row(r) + r));
  }
  Padded::View view = system.view();
  precision_.add_to(view, network_.shape.indices, factor);
  view.leftCols(size).diagonal().tail(network_.shape.free_head_size()) += factor * head_precision();
  return system.factor();
}

double Optimiser::step(Learn learn) {
  const Matrix equations =
      network_.normal_equations(x_, activations_, likelihood_->quadratic(activations_.f), false);
  const Index size = equations.rows() - 1;
  const Matrix descent = equations.col(size).head(size) - pull(network_);
  const double before = objective();
  double fall = 0;
  Padded system;
  // Damping by the prior's own precision leaves the low-variance directions of spectra free.
  for (int attempt = 0; attempt < kAttempts && fall == 0; ++attempt) {
    if (factor(equations, 1 + damping_, descent, system)) {
      Network moved = network_.moved_by(system.back_substitute(system.view().col(size)));
      Activations activations = moved.forward(x_);
      const double after = objective(moved, activations);
      if (after < before) {
        fall = before - after;
        network_ = std::move(moved);
        activations_ = std::move(activations);
      } else if (after - before < 1e-9 * std::abs(before)) {
        break;  // converged, to rounding
      }
    }
    damping_ = std::clamp(damping_ * (fall > 0 ? kDampingFall : kDampingRise), kLeastDamping,
                          kMostDamping);
  }
  if (learn != Learn::kNothing) update_variances(equations, learn);
  return fall;
}

// A group's variance is scaled by (its share of the penalty) / (its effective parameters), where
// a parameter is effective to the degree 1 - (prior precision * posterior covariance)_ii.
void Optimiser::update_variances(const Matrix& equations, Learn learn) {
  const Shape& shape = network_.shape;
  const Index size = equations.rows() - 1;
  const Index n_first = network_.first.size();
  Padded system;
  if (!factor(equations, 1, Matrix(size, 0), system)) return;
  // The covariance is root' root, and only its tridiagonal part is needed.
  Padded root;
  system.inverse_root(root);
  Vector variance = Vector::Zero(size);
  Vector with_next = Vector::Zero(size);
  for (Index r = 0; r < size; ++r) {
    variance.head(r + 1) += VectorView(root.row(r), r + 1).cwiseAbs2();
    with_next.head(r) += VectorView(root.row(r), r).cwiseProduct(VectorView(root.row(r) + 1, r));
  }
  Vector effective(size);
  for (Index i = 0; i < n_first; ++i) {
    const Index a = i % precision_.size();
    effective[i] = 1 - precision_.diagonal[a] * variance[i] - 2 * precision_.next[a] * with_next[i];
  }
  effective.tail(size - n_first) =
      1 - head_precision().array() * variance.tail(size - n_first).array();
  const Vector penalty = network_.parameters().cwiseProduct(pull(network_));
  const auto ratio = [](double share, double count) {
    return std::clamp(share / greater(count, 1e-6), 1 / kMostChange, kMostChange);
  };

  const Index a_at = n_first + shape.a_at();
  const Index a_size = shape.b_at() - shape.a_at();
  output_variance_ *=
      ratio(penalty.segment(a_at, a_size).sum(), effective.segment(a_at, a_size).sum());
  output_variance_ = std::clamp(output_variance_, 1 / kOutputVarianceRange, kOutputVarianceRange);
  if (learn == Learn::kAll) {
    Matrix sums = Matrix::Zero(std::ssize(data_->blocks), 2);
    for (Index i = 0; i < n_first; ++i) {
      sums.row(precision_.block[i % precision_.size()]) +=
          Eigen::RowVector2d(penalty[i], effective[i]);
    }
    for (Index b = 0; b < sums.rows(); ++b) {
      if (sums(b, 1) == 0) continue;  // it is out
      double& log_variance = support_.slabs[b].log_variance;
      log_variance =
          std::clamp(log_variance + std::log(ratio(sums(b, 0), sums(b, 1))),
                     data_->blocks[b].min_log_variance(), data_->blocks[b].max_log_variance());
    }
    precision_.assign(data_->blocks, support_);
  }
  likelihood_->calibrate(activations_.f,
                         shape.hidden > 0 ? network_.steepness(activations_) : Matrix(),
                         effective.sum());
}

// A link that saturates hides from the linearisation how much is lost when an index shrinks to
// nothing. This adds the curvature, along each index's scale, that makes the two losses agree.
void Optimiser::pin_scales(const Matrix& whole, LinearProblem& problem) const {
  const Index features = whole.cols();
  const double loss = likelihood_->losses(activations_.f).sum();
  for (Index k = 0; k < whole.rows(); ++k) {
    const Vector u = activations_.u.col(k);
    if (!(u.squaredNorm() > 1e-12)) continue;
    Network without = network_;
    without.first.row(k).setZero();
    const double lost = likelihood_->losses(without.forward(x_).f).sum() - loss;
    auto gram = problem.gram.block(k * features, k * features, features, features);
    const Vector w = whole.row(k);
    const double missing = 2 * lost - w.dot(gram * w);
    const Vector scale = data_->x.transpose() * u / u.squaredNorm();  // scale'w = 1
    if (missing > 0 && std::isfinite(missing)) gram += missing * scale * scale.transpose();
  }
}

LinearProblem Optimiser::linearise() const {
  const Shape& shape = network_.shape;
  const Index features = data_->x.cols();
  const Index size = shape.indices * features;
  const Index shifts = shape.indices + shape.outputs;
  const Matrix equations = network_.normal_equations(data_->x, activations_,
                                                     likelihood_->quadratic(activations_.f), true);
  // Integrates the shifts out: a Schur complement, with the residual as one more column.
  Padded system(shifts, shifts + size + 1);
  system.view() << equations.block(size, size, shifts, shifts),
      equations.block(size, 0, shifts, size), equations.block(size, size + shifts, shifts, 1);
  auto diagonal = system.view().leftCols(shifts).diagonal().array();
  diagonal += 1 / kOutputBiasVariance + 1e-9 * diagonal;
  if (!system.factor()) {
    throw std::runtime_error(
        "The fit diverged. Look for extreme values in X and y, or use loss=\"student_t\".");
  }
  const Matrix explained = gram_of(system.view().rightCols(size + 1));
  LinearProblem problem{equations.topLeftCorner(size, size) - explained.topLeftCorner(size, size),
                        equations.col(size + shifts).head(size) - explained.col(size).head(size),
                        shape.indices};
  const Matrix whole = whole_first();
  if (shape.hidden > 0) pin_scales(whole, problem);
  problem.rhs += problem.gram * VectorView(whole.data(), size);
  return problem;
}

}  // namespace sbay::fit
