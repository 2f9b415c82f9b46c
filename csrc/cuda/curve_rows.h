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

// The shared grid's matrix [n_points, n_basis], without its zeros.
//
// Note [The band on the device]
// The point of rank p reaches the splines from span[p - 1] to span[p + 1] + degree, where the ends
// reach the ends. Those counts telescope, so its entry for spline j can stand at
// p (degree + 1) + span[p] + j, with no overlap, and the host knows the size without waiting.
template <class T>
struct BandMatrix {
  Index n_points, n_basis, degree;
  double* spans;  // [n_points]: each point's knot span, by rising t
  T* weights;     // [size()]

  SBAY_HD Index size() const { return n_points * (degree + 1) + 2 * n_basis; }
  SBAY_HD Index span(Index p) const {
    return p < 0 ? 0 : (p < n_points ? static_cast<Index>(spans[p]) : n_basis - degree - 1);
  }
  SBAY_HD T& weight(Index p, Index j) const { return weights[p * (degree + 1) + span(p) + j]; }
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
