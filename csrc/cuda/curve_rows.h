// The arguments that the host hands to the projection's kernels.
#pragma once

#include "core/spline.h"

namespace sbay::cuda {

// What a call derives from its knots and its grid. Nothing is kept between calls.
struct Setup {
  const double* knots;
  const double* grid;  // [n_points], or null if each curve has its own
  Index n_points, n_basis, degree;
  double* table;   // of Splines
  double* rising;  // [n_points]: the grid, ascending
  double* faults;  // [1]: not zero if the knots or the grid are unsorted or not finite
};

// Curves with gaps or their own grids. A block takes one row at a time.
template <class T>
struct CurveRows {
  Splines splines;
  const T* curves;       // [rows, n_points]
  const double* grid;    // [rows, n_points] if own_grids, else [n_points]
  const double* faults;  // of Setup
  bool own_grids;
  bool after_product;  // whether a matrix product has already served the complete rows
  Index rows, n_points;
  double* workspace;  // [blocks, workspace_size()]

  SBAY_HD Index workspace_size() const {
    return 3 * n_points + splines.n_spans() * splines.order();
  }
};

}  // namespace sbay::cuda
