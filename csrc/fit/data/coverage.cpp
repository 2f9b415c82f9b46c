#include "fit/data/coverage.h"

#include <algorithm>
#include <array>
#include <map>

#include "fit/base/statistics.h"
#include "fit/data/stretches.h"

namespace sbay::fit {
namespace {

// A hole is wide enough to hide a spline, and far wider than the steps around it: a grid that
// merely thins out has none.
constexpr double kHoleSpans = 2;
constexpr double kHoleSteps = 3;
constexpr Index kNeighbours = 4;  // either way
constexpr double kCoarsest = 60;  // splines, for curves on their own grids, whose steps are random
constexpr double kSlack = 0.25;   // of a step, so that a point beside a hole survives rounding

}  // namespace

Coverage::Coverage(const Curve& curve, const CurveSpec& spec, const StopFlag& stop) {
  curve.has_own_grids() ? observe_own(curve, spec, stop) : observe_shared(curve, spec, stop);
  double outside_holes = 0;
  for (Index i = 0; i < steps(); ++i) {
    std::array<double, 2 * kNeighbours + 1> near;
    for (Index k = 0; k < std::ssize(near); ++k) {
      near[k] = step(mirrored(i + k - kNeighbours, steps()));
    }
    std::nth_element(near.begin(), near.begin() + kNeighbours, near.end());
    sudden_.push_back(step(i) > kHoleSteps * near[kNeighbours]);
    outside_holes += is_hole(i, coarsest_spacing()) ? 0 : step(i);
  }
  std::vector<double> pooled = points_;
  pooled.insert(pooled.end(), {spec.domain.first, spec.domain.second});
  warp_ = spec.grid ? warp_of_grid(*spec.grid)
                    : warp_of_pooled(VectorView(pooled.data(), std::ssize(pooled)));
  // Under a warp, a hole is one step like any other.
  if (!warp_ && outside_holes > 0)
    resolution_ *= (points_.back() - points_.front()) / outside_holes;
}

void Coverage::observe_shared(const Curve& curve, const CurveSpec& spec, const StopFlag& stop) {
  std::vector<double> first(curve.points(), NAN);
  std::vector<char> differs(curve.points(), 0);
  const Chunks chunks(curve.values.shape()[0], curve.points());
  for (Index chunk = 0; chunk < chunks.count(); ++chunk) {
    stop.check();
    const Matrix values = curve.rows(spec, chunks.first(chunk), chunks.size(chunk)).values;
    for (Index r = 0; r < values.rows(); ++r) {
      for (Index i = 0; i < values.cols(); ++i) {
        const double value = values(r, i);
        if (std::isnan(value) || differs[i] == 2) continue;
        // A point that only one curve has may differ too.
        differs[i] = std::isnan(first[i]) ? 1 : (value == first[i] ? 0 : 2);
        first[i] = value;
      }
    }
  }
  const Matrix grid = matrix_of(curve.grid);
  std::map<double, bool> seen;
  for (Index i = 0; i < curve.points(); ++i) {
    if (!std::isnan(first[i])) seen[grid(i)] |= differs[i] != 0;
  }
  for (const auto& [point, varies] : seen) {
    points_.push_back(point);
    varies_.push_back(varies);
  }
  resolution_ = points_.size();
}

void Coverage::observe_own(const Curve& curve, const CurveSpec& spec, const StopFlag& stop) {
  Index longest = 0;
  for (Index r = 0; r < curve.values.shape()[0]; ++r) {
    stop.check();
    const CurveRows row = curve.rows(spec, r, 1);
    const Index before = std::ssize(points_);
    for (Index i = 0; i < curve.points(); ++i) {
      if (!std::isnan(row.values(i))) points_.push_back(row.grid(i));
    }
    longest = max(longest, std::ssize(points_) - before);
  }
  std::sort(points_.begin(), points_.end());
  points_.erase(std::unique(points_.begin(), points_.end()), points_.end());
  varies_.assign(points_.size(), true);
  resolution_ = min(2 * longest, std::ssize(points_));
}

double Coverage::coarsest_spacing() const { return (points_.back() - points_.front()) / kCoarsest; }

bool Coverage::is_hole(Index i, double knot_spacing) const {
  return sudden_[i] && step(i) > kHoleSpans * knot_spacing;
}

std::optional<Matrix> Coverage::readable(const CurveSpec& spec) const {
  if (steps() < 1) return {};
  // Cut i lies before point i.
  std::vector<bool> cut(points_.size() + 1, false);
  double margin = HUGE_VAL;
  for (Index i = 0; i < steps(); ++i) {
    cut[i + 1] = is_hole(i, spec.grid ? 0 : coarsest_spacing());
    margin = min(margin, kSlack * step(i));
  }
  for (const double point : spec.grid.value_or(Vector())) {
    const auto after = std::lower_bound(points_.begin(), points_.end(), point);
    if (after == points_.end() || *after != point) cut[after - points_.begin()] = true;
  }
  if (std::find(cut.begin(), cut.end(), true) == cut.end()) return {};
  std::vector<double> ends;
  if (!cut[0]) ends.push_back(-HUGE_VAL);
  for (std::size_t i = 0; i < cut.size(); ++i) {
    if (cut[i] && i > 0) ends.push_back(points_[i - 1] + margin);
    if (cut[i] && i < points_.size()) ends.push_back(points_[i] - margin);
  }
  if (!cut.back()) ends.push_back(HUGE_VAL);
  return stretches_of(ends);
}

Matrix Coverage::live(const CurveSpec& spec, double knot_spacing) const {
  const auto joined = [&](Index i) {
    return i >= 0 && i < steps() && varies_[i] && varies_[i + 1] && !is_hole(i, knot_spacing);
  };
  // Each step has two halves; a varying point with no varying neighbour keeps those beside it,
  // even in a hole. The support then cuts them to a sliver.
  const auto is_live = [&](Index half) {
    const Index point = (half + 1) / 2;
    const bool alone = varies_[point] && !joined(point - 1) && !joined(point);
    return spec.reads(points_[point]) && (joined(half / 2) || alone);
  };
  const auto edge = [&](Index half) {
    return points_[half / 2] + (half % 2 == 0 ? 0 : step(half / 2) / 2);
  };
  std::vector<double> ends;
  for (const auto& [start, end] : runs_where(2 * steps(), is_live)) {
    ends.insert(ends.end(), {edge(start), edge(end)});
  }
  return stretches_of(ends);
}

}  // namespace sbay::fit
