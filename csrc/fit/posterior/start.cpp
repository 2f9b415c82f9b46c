#include "fit/posterior/start.h"

#include <algorithm>
#include <functional>

#include "fit/base/algebra.h"
#include "fit/base/spectrum.h"
#include "fit/base/statistics.h"
#include "fit/posterior/ridge.h"

namespace sbay::fit {
namespace {

Vector unit(const Vector& direction) { return direction / std::sqrt(direction.dot(direction)); }

// The rows take x to its leading principal scores, each of unit variance.
Matrix whitener(const Spectrum& components, Index n) {
  constexpr Index kLeading = 4;
  const double floor = 1e-9 * components.values[0] + 1e-12;
  return scaled_rows(
      rows_of(components.vectors, 0, min(kLeading, components.values.size())),
      mapped([=](double d) { return std::sqrt(n / (d + floor)); }, components.values));
}

// The rows mix the outputs into their principal components. Rounding must not choose the start. So
// each row's sign is fixed, and a component without variance is left out. Classes always have one,
// since their indicators sum to 1.
Matrix leading_mixes(const Matrix& outputs) {
  const Spectrum spectrum(gram_of(outputs));
  Index count = 1;
  while (count < outputs.cols() && spectrum.values[count] > kRounding * spectrum.values[0]) ++count;
  const Matrix mixes = rows_of(spectrum.vectors, 0, count);
  return scaled_rows(mixes,
                     mapped([](double v) { return std::copysign(1, v); }, column_of(mixes, 0)));
}

// Projection pursuit: the mix of the rows of `whiten` along which a step function explains the
// most. It finds links that have no trend, such as a square or a wave.
Matrix pursued_direction(const Matrix& x, const Matrix& target, const Matrix& whiten,
                         Random& random) {
  constexpr Index kEnoughRows = 2000;
  constexpr int kTries = 400;
  constexpr double kBlindShare = 0.7;     // of the tries; the others refine the best
  constexpr Index kRowsPerBin = 30;       // so that noise explains little
  constexpr double kHalfRange = 2.4;      // of the bins, in standard deviations of the index
  if (whiten.rows() == 1) return whiten;  // there is only one direction
  const Indices rows = spread_rows(range_of(x.rows()), kEnoughRows);
  const Matrix scores = times_transposed(whiten, rows_of(x, rows));
  const Matrix values = rows_of(target, rows);
  const Index bins = std::clamp<Index>(values.rows() / kRowsPerBin, 4, 32);
  Vector best = Vector::Zero(whiten.rows());
  best[0] = 1;
  double most = 0;
  for (int attempt = 0; attempt < kTries; ++attempt) {
    // Anywhere at first, then ever closer to the best so far.
    const double reach = attempt < kBlindShare * kTries ? 1e3 : 0.5 * (kTries - attempt) / kTries;
    const Vector mix = unit(mapped([&](double b) { return b + reach * random.normal(); }, best));
    Vector u = Vector::Zero(values.rows());
    for (Index k = 0; k < mix.size(); ++k) add_scaled(mix[k], &scores(k, 0), u.size(), u.data());
    Matrix sums = Matrix::Zero(bins, values.cols());
    Vector counts = Vector::Ones(bins);
    for (Index i = 0; i < u.size(); ++i) {
      const auto bin = static_cast<Index>(
          std::clamp((u[i] + kHalfRange) / (2 * kHalfRange) * bins, 0.0, bins - 1.0));
      for (Index c = 0; c < values.cols(); ++c) sums(bin, c) += values(i, c);
      ++counts[bin];
    }
    const double explained = mapped(std::divides(), row_squares(sums), counts).sum();
    if (explained > most) {
      most = explained;
      best = mix;
    }
  }
  return times(transposed(best), whiten);
}

// Spreads steep units evenly along the first index, so that they can follow a wave.
void tile_units(Network& network) {
  const Architecture& shape = network.shape;
  const double slope = shape.hidden / 4.0;
  for (Index h = 0; h < shape.hidden; ++h) {
    VectorSpan(&network.head[h * shape.indices], shape.indices) *= 0.1;
    network.head[h * shape.indices] = slope;
    network.head[shape.c_at() + h] = h + 0.5 - shape.hidden / 2.0;
  }
}

// `leading` gives the first indices; random mixes of the rows of `mixed` give the rest.
Start make_start(const Data& data, const Likelihood& likelihood, const Architecture& shape,
                 const Matrix& leading, const Matrix& mixed, double effective, Random& random) {
  const auto normal = [&](double /*unset*/) { return random.normal(); };
  const Matrix mixes = mapped(normal, Matrix(Matrix::Zero(shape.indices, mixed.rows())));
  Network network{shape, times(mixes, mixed), Vector::Zero(shape.head_size())};
  const Index given = min(leading.rows(), shape.indices);
  put_block(rows_of(leading, 0, given), 0, 0, network.first);
  Matrix u = times_transposed(data.x, network.first);
  if (!shape.fixed_skip()) {
    const Vector scales = mapped([](double square) { return 1 / max(std::sqrt(square), 1e-100); },
                                 column_mean_squares(u));
    network.first = scaled_rows(network.first, scales);
    u = scaled_columns(std::move(u), scales);
  }
  // Units from nearly linear to nearly a step, each centred on a sample.
  constexpr double kGentlest = 0.4;
  constexpr double kSlopeRange = 6;
  for (Index h = 0; h < shape.hidden; ++h) {
    const double steepness = kGentlest * std::pow(kSlopeRange, random.uniform());
    const Vector direction = unit(mapped(normal, Vector(Vector::Zero(shape.indices))));
    double* slope = &network.head[h * shape.indices];
    add_scaled(steepness, direction.data(), shape.indices, slope);
    network.head[shape.c_at() + h] = -dot(&u(random.below(u.rows()), 0), slope, shape.indices);
  }
  std::copy_n(likelihood.intercept().data(), shape.outputs, &network.head[shape.b_at()]);
  Indicators indicators{std::vector<std::uint8_t>(data.x.cols(), 1), {}};
  for (const Block& block : data.blocks) {
    const double count = max(1.0, effective * block.size / data.x.cols());
    const double variance =
        row_squares(columns_of(network.first, block.start, block.size)).sum() / count;
    indicators.slabs.push_back({block.bounded(std::log(variance + 1e-3))});
  }
  if (shape.fixed_skip()) {
    for (Index c = 0; c < shape.outputs; ++c)
      network.head[shape.s_at() + c * shape.indices + c] = 1;
    network.first.setZero();
  }
  return {network, indicators};
}

}  // namespace

Start periodic_start(const Data& data, const Architecture& shape, const Vector& wave) {
  Start start{{shape, transposed(wave), Vector::Zero(shape.head_size())},
              {std::vector<std::uint8_t>(data.x.cols(), 1), {}}};
  std::fill_n(start.network.head.data(), shape.hidden, 1);
  start.network.head[shape.c_at()] = std::numbers::pi / 2;
  for (const Block& block : data.blocks) {
    const double variance = dot(&wave[block.start], &wave[block.start], block.size) / block.size;
    start.indicators.slabs.push_back({block.bounded(std::log(variance + 1e-3))});
  }
  return start;
}

std::vector<Start> starting_points(const Data& data, const Likelihood& likelihood,
                                   const Architecture& shape, Random& random) {
  const Matrix& x = data.x;
  const Quadratic null_model = likelihood.quadratic(likelihood.constant(x.rows()));
  const double curvature = column_mean_squares(null_model.scale).mean();
  const Matrix target = centred(null_model.gradient() / -curvature);
  const Spectrum components(gram_of(x));
  const Ridge ridge = tuned_ridge(x, target, components);
  const Matrix fitted = times_transposed(x, ridge.weights);
  const Matrix linear =
      shape.fixed_skip() ? ridge.weights : times(leading_mixes(fitted), ridge.weights);
  const Matrix mixed = whitener(components, x.rows());
  const auto start = [&](const Matrix& leading, double effective) {
    return make_start(data, likelihood, shape, leading, mixed, effective, random);
  };
  std::vector<Start> starts{start(linear, ridge.effective)};
  if (shape.hidden == 0) return starts;
  starts.push_back(start(pursued_direction(x, target - fitted, mixed, random), 1));
  tile_units(starts.back().network);
  return starts;
}

}  // namespace sbay::fit
