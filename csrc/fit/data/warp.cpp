#include "fit/data/warp.h"

#include <algorithm>

#include "core/spline.h"
#include "fit/base/algebra.h"
#include "fit/base/statistics.h"

namespace sbay::fit {
namespace {

Vector distinct_points(const Vector& values) {
  Vector points = sorted(values);
  return entries_of(points, 0, std::unique(points.begin(), points.end()) - points.begin());
}

bool is_even(const Vector& points) {
  const Index steps = points.size() - 1;
  for (Index i = 1; i < steps; ++i) {
    const double place = (points[i] - points[0]) / (points[steps] - points[0]) * steps;
    if (std::abs(place - i) > 1) return false;
  }
  return true;
}

// The points are sorted, so each quantile is a look-up.
Vector quantiles_of(const Vector& points, Index steps) {
  Vector result(steps + 1);
  for (Index i = 0; i <= steps; ++i) result[i] = from_unit(points, 1.0 * i / steps);
  return result;
}

Index step_at(const Vector& warp, double t) { return count_up_to(&warp[1], warp.size() - 2, t); }

}  // namespace

std::optional<Vector> warp_of_grid(const Vector& grid) {
  Vector points = distinct_points(grid);
  if (is_even(points)) return {};
  return points;
}

std::optional<Vector> warp_of_pooled(const Vector& points) {
  // Random points are never even one by one, so only a few quantiles are tested.
  constexpr Index kTested = 16;
  constexpr Index kKept = 128;
  const Vector own = distinct_points(points);
  if (own.size() < 3 || is_even(quantiles_of(own, kTested))) return {};
  return own.size() <= kKept ? own : distinct_points(quantiles_of(own, kKept));
}

double to_unit(const Vector& warp, double t) {
  const Index i = step_at(warp, t);
  return (i + (t - warp[i]) / (warp[i + 1] - warp[i])) / (warp.size() - 1);
}

double from_unit(const Vector& warp, double u) {
  const double place = u * (warp.size() - 1);
  const Index i = std::clamp<Index>(std::lrint(std::floor(place)), 0, warp.size() - 2);
  return std::lerp(warp[i], warp[i + 1], place - i);
}

double slope_at(const Vector& warp, double t) {
  const Index i = step_at(warp, t);
  return 1 / ((warp[i + 1] - warp[i]) * (warp.size() - 1));
}

double unit_length(const Vector& warp, const Matrix& stretches) {
  double sum = 0;
  for (Index k = 0; k < stretches.rows(); ++k)
    sum += to_unit(warp, stretches(k, 1)) - to_unit(warp, stretches(k, 0));
  return sum;
}

}  // namespace sbay::fit
