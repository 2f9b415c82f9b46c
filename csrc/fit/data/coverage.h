// Where on its domain a curve can tell us anything.
#pragma once

#include "fit/base/runtime.h"
#include "fit/data/inputs.h"
#include "fit/data/warp.h"

namespace sbay::fit {

class Coverage {
 public:
  Coverage() = default;
  Coverage(const Curve& curve, const CurveSpec& spec, const StopFlag& stop);

  // See Note [The warp]. It is none if the points are even.
  const std::optional<Vector>& warp() const { return warp_; }
  // How many points the curves would resolve, if the domain had no holes.
  double resolution() const { return resolution_; }
  // [K, 2]: all but the holes and the points of a shared grid that no curve has. The features
  // bridge those in training, so what a new curve holds there must not reach them.
  std::optional<Matrix> readable(const CurveSpec& spec) const;
  // [K, 2]: the half steps around the points that are read, without holes and constant stretches.
  Matrix live(const CurveSpec& spec, double knot_spacing) const;

 private:
  void observe_shared(const Curve& curve, const CurveSpec& spec, const StopFlag& stop);
  void observe_own(const Curve& curve, const CurveSpec& spec, const StopFlag& stop);
  Index steps() const { return std::ssize(points_) - 1; }
  double step(Index i) const { return points_[i + 1] - points_[i]; }
  double coarsest_spacing() const;
  bool is_hole(Index i, double knot_spacing) const;

  std::vector<double> points_;  // those that some curve has observed, ascending
  std::vector<bool> varies_;    // at each point: whether the curves differ
  std::vector<bool> sudden_;    // for each step: whether it is far wider than those around it
  std::optional<Vector> warp_;
  double resolution_ = 0;
};

}  // namespace sbay::fit
