// B-splines at single points, and the gate that they form.
#pragma once

#include "core/spline.h"

namespace sbay {

// The degree + 1 splines that are not zero at t, by de Boor's recursion. They sum to 1. A point
// outside the base interval counts as its nearest end. knots is [n_basis + degree + 1].
struct LocalBasis {
  Index first;  // the spline of values[0]
  Index order;
  double values[kMaxDegree + 1];

  SBAY_HD LocalBasis(const double* knots, Index n_basis, Index degree, double t)
      : order(degree + 1), values{1} {
    t = min(max(t, knots[degree]), knots[n_basis]);
    first = count_up_to(knots + order, n_basis - order, t);
    while (first > 0 && knots[first + degree] == knots[first + order]) --first;
    const Index span = first + degree;
    for (Index p = 1; p <= degree; ++p) {
      double carried = 0;
      for (Index r = 0; r < p; ++r) {
        const double left = knots[span + r + 1 - p];
        const double share = (t - left) / (knots[span + r + 1] - left);
        const double value = values[r];
        values[r] = carried + (1 - share) * value;
        carried = share * value;
      }
      values[p] = carried;
    }
  }

  // row [n_basis] = every spline's value.
  SBAY_HD void spread(Index n_basis, double* row) const {
    for (Index j = 0; j < n_basis; ++j) {
      row[j] = j >= first && j < first + order ? values[j - first] : 0;
    }
  }
};

// m = sum_j gates[j] B_j at one point, and 1 - m. Summing them apart makes an open point exactly
// itself, and a closed one exactly the center, even where it is NaN.
template <class T>
struct Opening {
  T open = 0;
  T closed = 0;

  template <class Value>
  SBAY_HD static Opening of(const Value* basis, Index order, const T* gates) {
    Opening sums;
    for (Index k = 0; k < order; ++k) {
      sums.open += gates[k] * static_cast<T>(basis[k]);
      sums.closed += (1 - gates[k]) * static_cast<T>(basis[k]);
    }
    return sums;
  }

  // center + m (x - center)
  SBAY_HD T operator()(T x, T center) const {
    return closed == 0 ? x : (open == 0 ? center : center + open * (x - center));
  }
};

// The contiguous arguments of the gate. Row r uses row r % gate_rows of the gates, and so the
// center and the grid.
template <class T>
struct GateRows {
  const T* curves;      // [rows, n_points]
  const T* gates;       // [gate_rows, n_basis]
  const T* center;      // [center_rows, n_points]
  const double* grid;   // [grid_rows, n_points]
  const double* knots;  // [n_basis + degree + 1]
  Index rows, gate_rows, center_rows, n_points, n_basis, degree;
  T* out;  // [rows, n_points]
  Index grid_rows = 1;

  SBAY_HD LocalBasis basis(Index row, Index point) const {
    return {knots, n_basis, degree, grid[row % grid_rows * n_points + point]};
  }
  // Writes one point of the result.
  SBAY_HD void apply(const LocalBasis& at, Index row, Index point) const {
    const auto opening =
        Opening<T>::of(at.values, at.order, gates + row % gate_rows * n_basis + at.first);
    out[row * n_points + point] =
        opening(curves[row * n_points + point], center[row % center_rows * n_points + point]);
  }
};

}  // namespace sbay
