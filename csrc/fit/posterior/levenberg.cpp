#include "fit/posterior/levenberg.h"

#include <algorithm>
#include <functional>

#include "fit/base/algebra.h"

namespace sbay::fit {
namespace {

// The head's fixed prior variances. V and S stay at 1, which pins the scale of the indices.
constexpr double kUnitBiasVariance = 4;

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
                     const Indicators& indicators)
    : data_(&data), likelihood_(&likelihood), network_(std::move(network)) {
  restart(indicators, Matrix(network_.first));
}

void Optimiser::restart(const Indicators& indicators, const Matrix& first) {
  indicators_ = indicators;
  precision_.assign(data_->blocks, indicators_);
  x_ = columns_of(data_->x, precision_.active);
  network_.first = first;
  activations_ = network_.forward(x_);
  damping_ = min(damping_, kStartingDamping);
}

void Optimiser::restart_safely(const Indicators& indicators, Matrix first) {
  constexpr int kMostHalvings = 30;
  restart(indicators, first);
  for (int step = 0; step < kMostHalvings; ++step, first /= 2) {
    const double before = objective();
    restart(indicators, first / 2);
    if (std::isfinite(before) && !(objective() < before - kSettled)) break;
  }
  restart(indicators, first);
}

Matrix Optimiser::whole_first() const {
  Matrix whole = Matrix::Zero(network_.shape.indices, data_->x.cols());
  for (Index k = 0; k < whole.rows(); ++k) {
    for (Index a = 0; a < precision_.size(); ++a)
      whole(k, precision_.active[a]) = network_.first(k, a);
  }
  return whole;
}

Vector Optimiser::head_precision() const {
  const Architecture& shape = network_.shape;
  Vector precision = Vector::Ones(shape.free_head_size());
  double* at = precision.data();
  std::fill(at + shape.c_at(), at + shape.a_at(), 1 / kUnitBiasVariance);
  std::fill(at + shape.a_at(), at + shape.b_at(), 1 / output_variance_);
  std::fill(at + shape.b_at(), at + shape.s_at(), 1 / kOutputBiasVariance);
  return precision;
}

Vector Optimiser::pull(const Network& network) const {
  const Vector free_head = mapped(std::multiplies(), head_precision(), network.head);
  return Network{network.shape, precision_.times(network.first), free_head}.parameters();
}

double Optimiser::objective(const Network& network, const Activations& activations) const {
  return likelihood_->losses(activations.f).sum() + 0.5 * network.parameters().dot(pull(network));
}

bool Optimiser::factor(const Padded& equations, double factor, const Vector& extra,
                       Padded& system) const {
  const Index size = equations.rows() - 1;
  system.reshape(size, size + 1);
  for (Index r = 0; r < size; ++r) {
    *std::copy_n(equations.row(r) + r, size - r, system.row(r) + r) =
        extra.size() > 0 ? extra[r] : 0;
  }
  precision_.add_to(system, network_.shape.indices, factor);
  const Vector head = head_precision();
  for (Index i = 0, at = size - head.size(); at < size; ++i, ++at)
    system(at, at) += factor * head[i];
  return system.factor();
}

double Optimiser::step(Learn learn) {
  const Padded equations =
      network_.normal_equations(x_, activations_, likelihood_->quadratic(activations_.f), false);
  const Index size = equations.rows() - 1;
  const Vector descent =
      mapped(std::minus(), entries_of(equations.column(size), 0, size), pull(network_));
  const double before = objective();
  double fall = 0;
  Padded system;
  // Damping by the prior's own precision leaves the low-variance directions of spectra free.
  for (int attempt = 0; attempt < kAttempts && fall == 0; ++attempt) {
    if (factor(equations, 1 + damping_, descent, system)) {
      Network moved = network_.moved_by(system.back_substitute(system.column(size)));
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
void Optimiser::update_variances(const Padded& equations, Learn learn) {
  const Architecture& shape = network_.shape;
  const Index size = equations.rows() - 1;
  const Index n_first = network_.first.size();
  Padded system;
  if (!factor(equations, 1, {}, system)) return;
  // The covariance is root' root, and only its tridiagonal part is needed.
  Padded root;
  system.inverse_root(root);
  Vector variance = Vector::Zero(size);
  Vector with_next = Vector::Zero(size);
  for (Index r = 0; r < size; ++r) {
    const double* row = root.row(r);
    const VectorView left(row, r + 1);
    VectorSpan(variance.data(), r + 1) += left.cwiseProduct(left);
    VectorSpan(with_next.data(), r) += VectorView(row, r).cwiseProduct(VectorView(row + 1, r));
  }
  Vector effective(size);
  for (Index i = 0; i < n_first; ++i) {
    const Index a = i % precision_.size();
    effective[i] = 1 - precision_.diagonal[a] * variance[i] - 2 * precision_.next[a] * with_next[i];
  }
  const Vector head = head_precision();
  for (Index i = n_first; i < size; ++i) effective[i] = 1 - head[i - n_first] * variance[i];
  const Vector penalty = mapped(std::multiplies(), network_.parameters(), pull(network_));
  const auto ratio = [](double share, double count) {
    return std::clamp(share / max(count, 1e-6), 1 / kMostChange, kMostChange);
  };

  const Index a_at = n_first + shape.a_at();
  const Index a_size = shape.b_at() - shape.a_at();
  output_variance_ *=
      ratio(entries_of(penalty, a_at, a_size).sum(), entries_of(effective, a_at, a_size).sum());
  output_variance_ = std::clamp(output_variance_, 1 / kOutputVarianceRange, kOutputVarianceRange);
  if (learn == Learn::kAll) {
    Matrix sums = Matrix::Zero(std::ssize(data_->blocks), 2);
    for (Index i = 0; i < n_first; ++i) {
      const Index b = precision_.block[i % precision_.size()];
      sums(b, 0) += penalty[i];
      sums(b, 1) += effective[i];
    }
    for (Index b = 0; b < sums.rows(); ++b) {
      if (sums(b, 1) == 0) continue;  // it is out
      double& log_variance = indicators_.slabs[b].log_variance;
      log_variance =
          data_->blocks[b].bounded(log_variance + std::log(ratio(sums(b, 0), sums(b, 1))));
    }
    precision_.assign(data_->blocks, indicators_);
  }
  likelihood_->calibrate(activations_.f,
                         shape.hidden > 0 ? network_.steepness(activations_) : Matrix(),
                         effective.sum());
}

// A link that saturates, or classes that separate, hide from the linearisation how much is lost
// when an index shrinks to nothing. This adds the curvature, along each index's scale, that makes
// the two losses agree.
void Optimiser::pin_scales(const Matrix& whole, LinearProblem& problem) const {
  const Index features = whole.cols();
  const double loss = likelihood_->losses(activations_.f).sum();
  for (Index k = 0; k < whole.rows(); ++k) {
    const Vector u = column_of(activations_.u, k);
    if (!(u.dot(u) > 1e-12)) continue;
    Network without = network_;
    std::fill_n(row_in(without.first, k).data(), without.first.cols(), 0);
    const double lost = likelihood_->losses(without.forward(x_).f).sum() - loss;
    const Index at = k * features;
    const Vector w = row_of(whole, k);
    const double missing =
        2 * lost - w.dot(times_vector(block_of(problem.gram, at, at, features, features), w));
    if (!(missing > 0 && std::isfinite(missing))) continue;
    Vector scale = Vector::Zero(features);  // x'u / u'u, so that scale'w = 1
    for (Index i = 0; i < u.size(); ++i) add_scaled(u[i], &data_->x(i, 0), features, scale.data());
    scale /= u.dot(u);
    for (Index j = 0; j < features; ++j) {
      add_scaled(missing * scale[j], scale.data(), features, &problem.gram(at + j, at));
    }
  }
}

// A Schur complement, with the residual as one more column.
LinearProblem without_shifts(const Matrix& equations, Index indices, Index shifts) {
  const Index size = equations.cols() - shifts - 1;
  Padded system(shifts, shifts + size + 1);
  for (Index r = 0; r < shifts; ++r) {
    const double* row = &equations(size + r, 0);
    *std::copy_n(row, size, std::copy_n(row + size, shifts, system.row(r))) = row[size + shifts];
    system(r, r) += 1 / kOutputBiasVariance + 1e-9 * system(r, r);
  }
  if (!system.factor()) {
    throw std::runtime_error(
        "The fit diverged. Look for extreme values in X and y, or use loss=\"student_t\".");
  }
  const Matrix explained = gram_of(system.matrix(shifts));
  LinearProblem problem{Matrix(size, size), Vector(size), indices};
  for (Index r = 0; r < size; ++r) {
    row_in(problem.gram, r) = VectorView(&equations(r, 0), size);
    add_scaled(-1, &explained(r, 0), size, &problem.gram(r, 0));
    problem.rhs[r] = equations(r, size + shifts) - explained(r, size);
  }
  return problem;
}

LinearProblem Optimiser::linearise() const {
  const Architecture& shape = network_.shape;
  const Index shifts = shape.indices + shape.outputs;
  const Matrix equations =
      network_
          .normal_equations(data_->x, activations_, likelihood_->quadratic(activations_.f), true)
          .symmetric();
  LinearProblem problem = without_shifts(equations, shape.indices, shifts);
  const Matrix whole = whole_first();
  if (shape.hidden > 0 || likelihood_->separates()) pin_scales(whole, problem);
  problem.rhs += times_vector(problem.gram, flat(whole));
  return problem;
}

}  // namespace sbay::fit
