// The scale along a curve on which its points are evenly spaced.
//
// Note [The warp]
// Splines that are even in the domain would give the dense end of a logarithmic grid one spline for
// dozens of points. So on an uneven grid they are even in the points' ranks instead. A warp is the
// ascending points of the domain that lie evenly on [0, 1], with straight lines between them. That
// of an even grid is just the domain's two ends. Python's nn/_warp.py applies it for export.
#pragma once

#include <optional>

#include "fit/base/matrix.h"

namespace sbay::fit {

// The distinct points in ascending order, or none if each is within a step of an even grid's.
std::optional<Vector> warp_of_grid(const Vector& grid);
// The same for curves on their own grids, from the quantiles of all their points.
std::optional<Vector> warp_of_pooled(const Vector& points);

// Past the ends, both carry on along the outermost line.
double to_unit(const Vector& warp, double t);
double from_unit(const Vector& warp, double u);
// The derivative of to_unit at t.
double slope_at(const Vector& warp, double t);
// The length of these stretches [K, 2] on [0, 1], which is their share of the points.
double unit_length(const Vector& warp, const Matrix& stretches);

}  // namespace sbay::fit
