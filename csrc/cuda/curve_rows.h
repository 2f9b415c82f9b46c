// The arguments that the host hands to the row kernels.
#pragma once

#include "core/spline.h"

namespace sbay::cuda {

// Curves with gaps or their own grids. A block takes one row at a time.
template <class T>
struct CurveRows {
  Splines splines;
  const T* curves;     // [rows, n_points]
  const double* grid;  // [rows, n_points] if own_grids, else [n_points]
  bool own_grids;      // if not, complete rows are left to band_kernel
  Index rows, n_points;
  double* workspace;  // [blocks, workspace_size()]

  SBAY_HD Index workspace_size() const {
    return 3 * n_points + splines.n_spans() * splines.order();
  }
};

}  // namespace sbay::cuda
