// The projection and its adjoint on rows of a matrix. A row with no observed point gives NaN.
#pragma once

#include <vector>

#include "core/spline_table.h"
#include "cpu/aligned.h"

namespace sbay::cpu {

template <class T>
using AlignedBand = Band<T, AlignedAllocator<T>>;

// Curves that share a grid: the banded weights are built once.
template <class T>
class SharedGridProjection {
 public:
  SharedGridProjection(const Splines& splines, const double* grid, Index n_points);

  // curves [rows, n_points] -> features [rows, n_basis]
  void project(const T* curves, Index rows, T* features) const;
  // features [rows, n_basis] -> out [rows, n_points]. Only the gaps of `curves` matter.
  void adjoint(const T* features, const T* curves, Index rows, T* out) const;

 private:
  SharedGridProjection(const std::vector<BandEntry>& entries, const double* grid, Index n_points,
                       Index n_basis);

  std::vector<double> grid_;
  AlignedBand<T> forward_, backward_;
};

// The same, with grids [rows, n_points]: one for each curve.
template <class T>
void project_own_grids(const Splines& splines, const T* curves, const double* grids, Index rows,
                       Index n_points, T* features);

template <class T>
void adjoint_own_grids(const Splines& splines, const T* features, const T* curves,
                       const double* grids, Index rows, Index n_points, T* out);

}  // namespace sbay::cpu
