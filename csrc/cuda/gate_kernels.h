// CUDA kernels of the basis and the gate. See Note [Kernels without a GPU].
#pragma once

#include "core/gate.h"
#include "cuda/threads.h"

namespace sbay::cuda {

inline constexpr Index kGateRowsPerThread = 8;  // which share one evaluation on a shared grid

// A thread takes one point. out is [n_points, n_basis].
static __global__ void basis_kernel(const double* points, const double* knots, Index n_points,
                                    Index n_basis, Index degree, double* out) {
  for (Index i = grid_thread(); i < n_points; i += grid_threads()) {
    LocalBasis(knots, n_basis, degree, points[i]).spread(n_basis, out + i * n_basis);
  }
}

// A thread takes one point of a few rows, and its neighbours take the points beside it.
template <class T>
__global__ void gate_kernel(GateRows<T> in) {
  const Index work = ceil_div(in.rows, kGateRowsPerThread) * in.n_points;
  for (Index at = grid_thread(); at < work; at += grid_threads()) {
    const Index i = at % in.n_points;
    const Index begin = at / in.n_points * kGateRowsPerThread;
    const auto basis_at = [&](Index row) {
      return LocalBasis(in.knots, in.n_basis, in.degree, in.grid_of(row)[i]);
    };
    LocalBasis basis = basis_at(begin);
    for (Index r = begin; r < min(begin + kGateRowsPerThread, in.rows); ++r) {
      if (r > begin && in.grid_rows > 1) basis = basis_at(r);
      const auto opening = Opening<T>::of(basis.values, basis.order, in.gates_of(r) + basis.first);
      in.out[r * in.n_points + i] = opening(in.curves[r * in.n_points + i], in.center_of(r)[i]);
    }
  }
}

}  // namespace sbay::cuda
