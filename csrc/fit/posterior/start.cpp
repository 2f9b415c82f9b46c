#include "fit/posterior/start.h"

#include <algorithm>
#include <limits>

#include "fit/base/algebra.h"

namespace sbay::fit {
namespace {

struct Ridge {
  Matrix weights;  // [C, features]
  double effective;
};

// The ridge fit of target Y [n, C] on x [n, features] whose penalty p has the greatest evidence.
// With the noise variance profiled out, and x'x = V' diag(d) V, that minimises
//   (n - 1) log(|Y|^2 - sum_j |(V x'Y)_j|^2 / (d_j + p)) + sum_j log(1 + d_j / p).
Ridge tuned_ridge(const Matrix& x, const Matrix& target, const Spectrum& components) {
  const Matrix rotated = components.vectors * (x.transpose() * target);
  const Vector strength = rotated.rowwise().squaredNorm();
  const double top = components.values[0] + 1e-12;
  double best = std::numeric_limits<double>::infinity();
  double best_penalty = top;
  constexpr int kPenalties = 26;  // a nat apart, down to the rounding error of x'x
  for (int step = 0; step < kPenalties; ++step) {
    const double penalty = top * std::exp(-step);
    const Vector shifted = components.values.array() + penalty;
    const double left = target.squaredNorm() - strength.cwiseQuotient(shifted).sum();
    const double cost = (x.rows() - 1) * std::log(greater(left, 1e-12 * target.squaredNorm())) +
                        (shifted / penalty).array().log().sum();
    if (cost < best) {
      best = cost;
      best_penalty = penalty;
    }
  }
  const Vector shrink = (components.values.array() + best_penalty).inverse();
  return {Matrix((shrink.asDiagonal() * rotated).transpose()) * components.vectors,
          components.values.dot(shrink)};
}

// The rows take x to its first `count` principal scores, each of unit variance.
Matrix whitener(const Spectrum& components, Index count, Index n) {
  const Vector variance =
      (components.values.head(count).array() + 1e-9 * components.values[0] + 1e-12) / n;
  return variance.cwiseSqrt().cwiseInverse().asDiagonal() * components.vectors.topRows(count);
}

// Principal Hessian directions [rank, features], along which the residuals [n, C] curve the most:
// the eigenvectors of sum_c (Z' diag(residual_c) Z)^2, where Z = x whiten' is [n, rank].
Matrix curved_directions(const Matrix& x, const Matrix& residual, const Matrix& whiten) {
  const Matrix scores = x * Matrix(whiten.transpose());
  Matrix curvature = Matrix::Zero(whiten.rows(), whiten.rows());
  for (Index c = 0; c < residual.cols(); ++c) {
    const Matrix hessian = scores.transpose() * Matrix(residual.col(c).asDiagonal() * scores);
    curvature += hessian * hessian;
  }
  return Spectrum(curvature).vectors * whiten;
}

// Projection pursuit: the mix of the rows of `whiten` along which a step function explains the
// most. It finds links that wave, which have neither a trend nor a curvature.
Matrix pursued_direction(const Matrix& x, const Matrix& target, const Matrix& whiten,
                         Random& random) {
  constexpr Index kEnoughRows = 2000;
  constexpr int kTries = 400;
  constexpr double kBlindShare = 0.7;  // of the tries; the others refine the best
  constexpr Index kRowsPerBin = 30;    // so that noise explains little
  constexpr double kHalfRange = 2.4;   // of the bins, in standard deviations of the index
  const Index stride = ceil_div(x.rows(), kEnoughRows);
  const auto rows = Eigen::seq(0, x.rows() - 1, stride);
  const Matrix chosen = x(rows, Eigen::indexing::all);  // an IndexedView cannot be transposed
  const Matrix scores = whiten * Matrix(chosen.transpose());
  const Matrix values = target(rows, Eigen::indexing::all);
  const Index bins = std::clamp<Index>(values.rows() / kRowsPerBin, 4, 32);
  Vector best = Vector::Unit(whiten.rows(), 0);
  double most = 0;
  for (int attempt = 0; attempt < kTries; ++attempt) {
    // Anywhere at first, then ever closer to the best so far.
    const double reach = attempt < kBlindShare * kTries ? 1e3 : 0.5 * (kTries - attempt) / kTries;
    const Vector noise = Vector::NullaryExpr(best.size(), [&] { return random.normal(); });
    const Vector mix = (best + reach * noise).normalized();
    const Vector u = scores.transpose() * mix;
    Matrix sums = Matrix::Zero(bins, values.cols());
    Vector counts = Vector::Ones(bins);
    for (Index i = 0; i < u.size(); ++i) {
      const auto bin = static_cast<Index>(
          std::clamp((u[i] + kHalfRange) / (2 * kHalfRange) * bins, 0.0, bins - 1.0));
      for (Index c = 0; c < values.cols(); ++c) sums(bin, c) += values(i, c);
      ++counts[bin];
    }
    const double explained = sums.rowwise().squaredNorm().cwiseQuotient(counts).sum();
    if (explained > most) {
      most = explained;
      best = mix;
    }
  }
  return best.transpose() * whiten;
}

// Spreads steep units evenly along the first index, so that they can follow a wave.
void tile_units(Network& network) {
  const Shape& shape = network.shape;
  const double slope = shape.hidden / 4.0;
  for (Index h = 0; h < shape.hidden; ++h) {
    network.head.segment(h * shape.indices, shape.indices) *= 0.1;
    network.head[h * shape.indices] = slope;
    network.head[shape.c_at() + h] = h + 0.5 - shape.hidden / 2.0;
  }
}

// `leading` gives the first indices; random mixes of the rows of `mixed` give the rest.
Start make_start(const Data& data, const Likelihood& likelihood, const Shape& shape,
                 const Matrix& leading, const Matrix& mixed, double effective, Random& random) {
  const auto normal = [&] { return random.normal(); };
  Network network{shape, Matrix::NullaryExpr(shape.indices, mixed.rows(), normal).eval() * mixed,
                  Vector::Zero(shape.head_size())};
  const Index given = lesser(leading.rows(), shape.indices);
  network.first.topRows(given) = leading.topRows(given);
  Matrix u = data.x * Matrix(network.first.transpose());
  for (Index k = 0; k < shape.indices && !shape.fixed_skip(); ++k) {
    const double scale = 1 / greater(u.col(k).norm() / std::sqrt(u.rows()), 1e-100);
    network.first.row(k) *= scale;
    u.col(k) *= scale;
  }
  // Units from nearly linear to nearly a step, each centred on a sample.
  constexpr double kGentlest = 0.4;
  constexpr double kSlopeRange = 6;
  for (Index h = 0; h < shape.hidden; ++h) {
    const Vector slope = Vector::NullaryExpr(shape.indices, normal).eval().normalized() *
                         (kGentlest * std::pow(kSlopeRange, random.uniform()));
    network.head.segment(h * shape.indices, shape.indices) = slope;
    network.head[shape.c_at() + h] = -u.row(random.below(u.rows())).dot(slope);
  }
  network.head.segment(shape.b_at(), shape.outputs) = likelihood.intercept();
  Support support{std::vector<std::uint8_t>(data.x.cols(), 1), {}};
  for (const Block& block : data.blocks) {
    const double count = greater(1.0, effective * block.size / data.x.cols());
    const double variance = network.first.middleCols(block.start, block.size).squaredNorm() / count;
    support.slabs.push_back({std::clamp(std::log(variance + 1e-3), block.min_log_variance(),
                                        block.max_log_variance())});
  }
  if (shape.fixed_skip()) {
    Eigen::Map<Matrix>(network.head.data() + shape.s_at(), shape.outputs, shape.indices)
        .setIdentity();
    network.first.setZero();
  }
  return {network, support};
}

}  // namespace

Start periodic_start(const Data& data, const Shape& shape, const Vector& wave) {
  Start start{{shape, wave.transpose(), Vector::Zero(shape.head_size())},
              {std::vector<std::uint8_t>(data.x.cols(), 1), {}}};
  start.network.head.head(shape.hidden).setOnes();
  start.network.head[shape.c_at()] = std::numbers::pi / 2;
  for (const Block& block : data.blocks) {
    const double variance = wave.segment(block.start, block.size).squaredNorm() / block.size;
    start.support.slabs.push_back({std::clamp(std::log(variance + 1e-3), block.min_log_variance(),
                                              block.max_log_variance())});
  }
  return start;
}

std::vector<Start> starting_points(const Data& data, const Likelihood& likelihood,
                                   const Shape& shape, Random& random) {
  const Matrix& x = data.x;
  const Quadratic null_model = likelihood.quadratic(likelihood.constant(x.rows()));
  Matrix target = -null_model.gradient() / null_model.scale.array().square().mean();
  target.rowwise() -= target.colwise().mean().eval();
  const Spectrum components(gram_of(x));
  const Ridge ridge = tuned_ridge(x, target, components);
  const Matrix fitted = x * Matrix(ridge.weights.transpose());
  const Matrix linear =
      shape.fixed_skip() ? ridge.weights : Spectrum(gram_of(fitted)).vectors * ridge.weights;
  constexpr Index kLeadingComponents = 4;
  const Matrix mixed = whitener(components, lesser(x.cols(), kLeadingComponents), x.rows());
  const auto start = [&](const Matrix& leading, double effective) {
    return make_start(data, likelihood, shape, leading, mixed, effective, random);
  };
  std::vector<Start> starts{start(linear, ridge.effective)};
  if (shape.hidden == 0) return starts;
  constexpr Index kRowsPerDirection = 25;  // a Hessian from fewer is mostly noise
  const Index rank = lesser(x.cols(), std::clamp<Index>(x.rows() / kRowsPerDirection, 4, 30));
  const Matrix residual = target - fitted;
  starts.push_back(
      start(curved_directions(x, residual, whitener(components, rank, x.rows())), rank / 2.0));
  starts.push_back(start(pursued_direction(x, residual, mixed, random), 1));
  tile_units(starts.back().network);
  return starts;
}

}  // namespace sbay::fit
