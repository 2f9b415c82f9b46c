// The gate and its adjoint, on some of the rows. A grid that all rows share has a banded matrix of
// the splines' values, which is built once. On own grids, they are evaluated for each row.
#pragma once

#include <span>

#include "core/gate.h"
#include "cpu/band.h"

namespace sbay::cpu {

// The matrix [n_basis, n_points], or for the adjoint its transpose. Only sorted points give a band.
template <class T>
struct SharedBasis {
  std::vector<Index> order;  // of the points in the band. It is empty if that is the grid's.
  Band<T> band;

  static SharedBasis of(std::span<const double> knots, Index degree, std::span<const double> grid,
                        bool adjoint);
};

// `basis` is null on own grids. `begin` and `end` count the rows in an order that puts those with
// the same gates side by side.
template <class T>
void gate_rows(const GateRows<T>& in, const SharedBasis<T>* basis, Index begin, Index end);

// From gradient [rows, n_points] of the gated curves to in.out [rows, n_basis], that of each row's
// gates. in.gates is not read.
template <class T>
void gate_adjoint_rows(const GateRows<T>& in, const T* gradient, const SharedBasis<T>* basis,
                       Index begin, Index end);

}  // namespace sbay::cpu
