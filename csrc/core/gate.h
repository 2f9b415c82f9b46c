// B-splines at single points, and the gate that they form.
#pragma once

#include "core/spline.h"

namespace sbay {

// values [degree + 1] = the splines that are not zero at t, by de Boor's recursion. They sum to 1.
// `near` holds the `degree` knots on either side of t. V is a double, or a vector of them.
template <class V>
SBAY_FORMULA void de_boor(const V* near, Index degree, V t, V* values) {
  values[0] = V{} + 1;
  for (Index p = 1; p <= degree; ++p) {
    V carried{};
    for (Index r = 0; r < p; ++r) {
      const V left = near[degree + r - p];
      const V share = (t - left) / (near[degree + r] - left);
      const V value = values[r];
      values[r] = carried + (1 - share) * value;
      carried = share * value;
    }
    values[p] = carried;
  }
}

// The splines that are not zero at one point. A point outside the base interval counts as its
// nearest end. knots is [n_basis + degree + 1].
struct LocalBasis {
  Index first;  // the spline of values[0]
  Index order;
  double values[kMaxDegree + 1];

  SBAY_HD LocalBasis(const double* knots, Index n_basis, Index degree, double point)
      : order(degree + 1), values{} {
    const double t = clamped(point, knots[degree], knots[n_basis]);
    first = span_of(knots + degree, n_basis - degree, t);
    de_boor(knots + first + 1, degree, t, values);
  }

  // row [n_basis] = every spline's value.
  SBAY_HD void spread(Index n_basis, double* row) const {
    for (Index j = 0; j < n_basis; ++j) {
      row[j] = j >= first && j < first + order ? values[j - first] : 0;
    }
  }
};

// m = sum_j gates[j] B_j at one point, and 1 - m. Summing them apart makes an open point exactly
// itself, and a closed one exactly the center, even where it is NaN. T may be a vector.
template <class T>
struct Opening {
  T open;
  T closed;

  template <class Value>
  SBAY_FORMULA static Opening of(const Value* basis, Index order, const T* gates) {
    Opening sums{};
    for (Index k = 0; k < order; ++k) {
      sums.open += gates[k] * static_cast<T>(basis[k]);
      sums.closed += (1 - gates[k]) * static_cast<T>(basis[k]);
    }
    return sums;
  }

  // center + m (x - center)
  SBAY_FORMULA T operator()(T x, T center) const {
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
  // Also true for a batch of one such row, so that it is rounded as in a larger batch.
  bool own_grids = false;

  SBAY_HD const T* gates_of(Index row) const { return gates + row % gate_rows * n_basis; }
  SBAY_HD const T* center_of(Index row) const { return center + row % center_rows * n_points; }
  SBAY_HD const double* grid_of(Index row) const { return grid + row % grid_rows * n_points; }
};

}  // namespace sbay
