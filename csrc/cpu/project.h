// The projection and its adjoint, for curves that share a grid: the banded weights are built once.
// A row with no observed point gives NaN.
#pragma once

#include <span>
#include <vector>

#include "core/spline.h"
#include "cpu/band.h"

namespace sbay::cpu {

template <class T>
class SharedGridProjection {
 public:
  SharedGridProjection(const Splines& splines, std::span<const double> grid);

  // curves [rows, n_points] -> features [rows, n_basis]
  void operator()(const T* curves, Index rows, T* features) const;

 private:
  std::vector<double> grid_;
  Band<T> band_;
};

template <class T>
class SharedGridAdjoint {
 public:
  SharedGridAdjoint(const Splines& splines, std::span<const double> grid);

  // features [rows, n_basis] -> out [rows, n_points]. Only the gaps of `curves` matter.
  void operator()(const T* features, const T* curves, Index rows, T* out) const;

 private:
  std::vector<double> grid_;
  Band<T> band_;
};

}  // namespace sbay::cpu
