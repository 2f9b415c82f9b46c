#include "fit/learners/filters.h"

#include <algorithm>
#include <array>
#include <bit>

#include "fit/base/algebra.h"
#include "fit/base/statistics.h"

namespace sbay::fit {
namespace {

constexpr Index kTaps = 9;
constexpr Index kShapeFeatures = 1000;
constexpr Index kDilations = 6;
constexpr std::array kQuantiles{0.12, 0.35, 0.62, 0.88};
constexpr Index kPlaces = 96;
constexpr double kRamp = 0.1;            // of a response's standard deviation
constexpr Index kRowsForQuantiles = 32;  // enough to place the thresholds

// At most so many columns, at random from MiniRocket's: three taps of 2, and six of -1. Each tap
// is spread over the stencil.
Matrix drawn_filters(Index count, const Vector& stencil, Random& random) {
  std::vector<unsigned> patterns;
  for (unsigned bits = 0; bits < 512; ++bits) {
    if (std::popcount(bits) == 3) patterns.push_back(bits);
  }
  Matrix filters(kTaps * stencil.size(), min(count, std::ssize(patterns)));
  for (Index k = 0; k < filters.cols(); ++k) {
    std::swap(patterns[k], patterns[k + random.below(std::ssize(patterns) - k)]);
    for (Index i = 0; i < filters.rows(); ++i) {
      const auto tap = static_cast<unsigned>(i / stencil.size());
      filters(i, k) = (3.0 * (patterns[k] >> tap & 1U) - 1) * stencil[i % stencil.size()];
    }
  }
  return filters;
}

// Each tap reads `reach` neighbours.
Stack<IndexMatrix> taps_of(const Design& design, Index most_places, Index reach) {
  std::vector<CurveColumns> curves = design.curve_columns();
  std::erase_if(curves, [](const CurveColumns& curve) { return curve.size() < 2 * kTaps; });
  Index places = 0;
  for (const CurveColumns& curve : curves) places = max(places, min(most_places, curve.size()));
  Stack<IndexMatrix> groups;
  for (const CurveColumns& curve : curves) {
    const Index last = curve.size() - 1;
    const Index widest = curve.size() / (kTaps - 1);
    for (Index step = 0, before = 0; step < kDilations; ++step) {
      const Index dilation = std::lrint(std::pow(widest, step / (kDilations - 1.0)));
      if (std::exchange(before, dilation) == dilation) continue;
      IndexMatrix& taps = groups.emplace_back(places, kTaps * reach);
      for (Index p = 0; p < places; ++p) {
        for (Index tap = 0; tap < taps.cols(); ++tap) {
          const Index at = std::lrint(1.0 * p * last / (places - 1)) +
                           dilation * (tap / reach - kTaps / 2) + tap % reach - reach / 2;
          taps(p, tap) = curve.start + std::clamp<Index>(at, 0, last);
        }
      }
    }
  }
  return groups;
}

}  // namespace

std::shared_ptr<const Convolutions> learn_convolutions(const Featured& features,
                                                       const Indices& rows, Resolution resolution,
                                                       Runner& runner) {
  const Design& design = *features.design;
  const Vector stencil = resolution.sharp ? Vector{{1, -2, 1}} : Vector::Ones(1);
  Convolutions shapes{
      taps_of(design, std::lrint(kPlaces * resolution.detail), stencil.size()), {}, {}, {}};
  const Index groups = std::ssize(shapes.taps);
  if (groups == 0) return nullptr;
  const Index count = max<Index>(kShapeFeatures / (groups * std::ssize(kQuantiles)), 4);
  Random random(0);
  for (Index g = 0; g < groups; ++g)
    shapes.filters.push_back(drawn_filters(count, stencil, random));
  shapes.level.resize(groups);
  shapes.thresholds.resize(groups);
  // The features are centred, but a shape is the curve's own.
  const Vector mean = mapped(std::divides(), design.center, design.scale);
  runner.each(groups, [&](Index g) {
    Matrix& filters = shapes.filters[g];
    const Matrix level = snapped(times(shapes.tapped(g, mean.data()), filters), kResponseBits);
    std::vector<Matrix> parts;
    for (const Index i : spread_rows(rows, kRowsForQuantiles)) {
      parts.emplace_back(times(shapes.tapped(g, &features.sample->x(i, 0)), filters) + level);
    }
    Matrix responses = stacked(parts);
    const Vector factors = mapped([](double size) { return 1 / (kRamp * size + 1e-6); },
                                  column_sizes(centred(responses), 0));
    responses = transposed(scaled_columns(responses, factors));
    filters = scaled_columns(filters, factors);
    shapes.level[g] = scaled_columns(level, factors);
    shapes.thresholds[g].resize(std::ssize(kQuantiles), filters.cols());
    // So many responses place a quantile to within 0.03, and more would take longer than the rest.
    const Indices some = spread_rows(range_of(responses.cols()), 250);
    for (Index k = 0; k < filters.cols(); ++k) {
      const Vector sample = entries_of(responses.row(k), some);
      for (std::size_t q = 0; q < kQuantiles.size(); ++q) {
        shapes.thresholds[g](q, k) = quantile(sample, kQuantiles[q]);
      }
    }
  });
  return std::make_shared<Convolutions>(std::move(shapes));
}

}  // namespace sbay::fit
