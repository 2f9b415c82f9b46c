// The gate and its adjoint, on some of the rows. A sorted grid that all rows share has a banded
// matrix of the splines' values, which is built once. On any other, they are evaluated for each
// row.
#pragma once

#include <span>

#include "core/gate.h"
#include "cpu/band.h"

namespace sbay::cpu {

// [n_basis, n_points]
SparseMatrix basis_matrix(std::span<const double> knots, Index degree,
                          std::span<const double> grid);

// `basis` is that matrix, or null. The rows are counted with those that share their gates together.
template <class T>
void gate_rows(const GateRows<T>& in, const Band<T>* basis, Index begin, Index end);

// From gradient [rows, n_points] of the gated curves to in.out [rows, n_basis], that of each row's
// gates. `basis` is the transpose of that matrix, or null. in.gates is not read.
template <class T>
void gate_adjoint_rows(const GateRows<T>& in, const T* gradient, const Band<T>* basis, Index begin,
                       Index end);

}  // namespace sbay::cpu
