// The projection and its adjoint, for curves that each have a grid. A curve is cut at the knots,
// the pieces give its moments, and one banded matrix takes every curve's moments to its features.
#pragma once

#include <vector>

#include "core/spline.h"
#include "cpu/band.h"

namespace sbay::cpu {

// A row with no observed point gives NaN.
template <class T>
class OwnGridProjection {
 public:
  explicit OwnGridProjection(const Splines& splines);

  // curves and grids [rows, n_points] -> features [rows, n_basis]
  void operator()(const T* curves, const double* grids, Index rows, Index n_points,
                  T* features) const;

 private:
  std::vector<double> breaks_;
  Index order_;
  Band<double> band_;
};

template <class T>
class OwnGridAdjoint {
 public:
  explicit OwnGridAdjoint(const Splines& splines);

  // features [rows, n_basis] -> out [rows, n_points]. Only the gaps of `curves` matter.
  void operator()(const T* features, const T* curves, const double* grids, Index rows,
                  Index n_points, T* out) const;

 private:
  std::vector<double> breaks_;
  Index order_;
  Band<double> band_;
};

}  // namespace sbay::cpu
