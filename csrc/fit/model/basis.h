// The clamped splines of one curve. They are evenly spaced under its warp: see Note [The warp].
#pragma once

#include "fit/data/warp.h"

namespace sbay::fit {

// [size + degree + 1], on [0, 1].
Vector unit_knots(Index size, Index degree);
// The same in the domain, under this warp.
Vector knots_on(const Vector& warp, Index size, Index degree);

struct Basis {
  Vector knots;  // in the grid's units
  Index degree;
  Matrix live;                      // [K, 2]: where the curves are observed, and vary
  std::optional<Vector> warp = {};  // none on an even grid

  Index size() const { return knots.size() - degree - 1; }
  double span() const { return knots[knots.size() - 1] - knots[0]; }
  // The warp, or else the ends of the domain.
  Vector scale() const { return warp.value_or(Vector{{knots[0], knots[knots.size() - 1]}}); }
  // Of each spline, over the domain taken to [0, 1].
  Vector integrals() const;
  // Of the splines' products, up to a factor.
  Matrix gram() const;
  // [size + 1]: each spline's cell lies around its Greville point.
  Vector cell_edges() const;
  // The center of mass of each spline, on [0, 1].
  Vector places() const;
  // 1 for each spline whose cell meets a live stretch, and otherwise 0.
  Vector live_cells() const;
  // Each spline's share in the curve's mean and spread.
  Vector shares() const;
  void check() const;
};

}  // namespace sbay::fit
