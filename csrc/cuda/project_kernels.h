// CUDA kernels of the projection and its adjoint.
//
// Note [Kernels without a GPU]
// The kernel headers use only __global__, __shared__, __syncthreads and the x indices, and no
// atomics. So their sums have a fixed order, and the tests run this very source on CPU threads.
#pragma once

#include <cmath>

#include "core/spline_pieces.h"
#include "cuda/curve_rows.h"
#include "cuda/threads.h"

namespace sbay::cuda {

// One block fills the table, and checks what the host could only check by waiting for it. A bad
// grid or knot makes the results NaN.
static __global__ void setup_kernel(Setup in) {
  double faults = in.knots[in.degree] < in.knots[in.n_basis] ? 0 : 1;
  const auto check = [&](const double* values, Index size) {
    for (Index i = threadIdx.x; i < size; i += blockDim.x) {
      faults +=
          !std::isfinite(values[i] - values[0]) || (i > 0 && values[i] < values[i - 1]) ? 1 : 0;
    }
  };
  check(in.knots, in.n_basis + in.degree + 1);
  fill_spline_table(in.knots, in.n_basis, in.degree, threadIdx.x, blockDim.x, in.table);
  if (in.grid != nullptr) {
    const GridOrder order(in.grid, in.n_points);
    for (Index i = threadIdx.x; i < in.n_points; i += blockDim.x) in.rising[i] = in.grid[order[i]];
    __syncthreads();
    check(in.rising, in.n_points);
  }
  faults = block_sum(faults);
  if (threadIdx.x == 0) *in.faults = faults;
}

// What the point of this rank on the shared grid adds to feature j of a complete curve.
__device__ inline double point_weight(const Setup& in, Index point, Index j) {
  const Splines splines{in.table, in.n_basis, in.degree};
  const bool apart = (point > 0 && in.rising[point - 1] >= in.knots[j + splines.order()]) ||
                     (point + 1 < in.n_points && in.rising[point + 1] <= in.knots[j]);
  double sum = *in.faults > 0 ? NAN : 0;
  if (!apart && sum == 0) {
    for_each_hat_moment(splines, in.rising, in.n_points, point,
                        [&](Index span, Index k, double part) {
                          if (span <= j && j <= span + in.degree)
                            sum += part * splines.piece(span, j)[k];
                        });
  }
  return sum;
}

// matrix is [n_points, n_basis].
template <class T>
__global__ void matrix_kernel(Setup in, T* matrix) {
  const GridOrder order(in.grid, in.n_points);
  for (Index at = grid_thread(); at < in.n_points * in.n_basis; at += grid_threads()) {
    matrix[at] = static_cast<T>(point_weight(in, order[at / in.n_basis], at % in.n_basis));
  }
}

// A block's part of the workspace, and how much of it the current row fills.
struct ObservedRow {
  double *t, *x, *column;  // [size] each, by rising t
  double* spans;           // [n_spans, order]
  Index size;              // zero if the row has no point, or its grid is invalid
};

// Packs the row's observed points. Neighbouring threads read neighbouring points, each once.
template <class T>
__device__ ObservedRow observe(const CurveRows<T>& in, Index row) {
  double* memory = in.workspace + blockIdx.x * in.workspace_size();
  ObservedRow seen{memory, memory + in.n_points, memory + 2 * in.n_points, memory + 3 * in.n_points,
                   0};
  const T* curve = in.curves + row * in.n_points;
  const double* grid = in.grid + (in.own_grids ? row * in.n_points : 0);
  const GridOrder order(grid, in.n_points);
  for (Index first = 0; first < in.n_points; first += blockDim.x) {
    const Index rank = first + threadIdx.x;
    const double x = rank < in.n_points ? static_cast<double>(curve[order[rank]]) : NAN;
    // Its barriers also wait until the previous row is finished with the workspace.
    const Count count = block_count(!std::isnan(x));
    if (!std::isnan(x)) {
      const Index at = seen.size + count.before;
      seen.t[at] = grid[order[rank]];
      seen.x[at] = x;
      seen.column[at] = static_cast<double>(order[rank]);
    }
    seen.size += count.total;
  }
  __syncthreads();
  double faults = *in.faults;
  for (Index i = threadIdx.x; i < seen.size; i += blockDim.x) {
    faults += !std::isfinite(seen.t[i]) || (i > 0 && seen.t[i] < seen.t[i - 1]) ? 1 : 0;
  }
  if (block_sum(faults) > 0) seen.size = 0;
  return seen;
}

// Every thread of the block calls this.
template <class T>
__device__ bool has_nan(const T* values, Index size) {
  double count = 0;
  for (Index i = threadIdx.x; i < size; i += blockDim.x) {
    count += std::isnan(static_cast<double>(values[i])) ? 1 : 0;
  }
  return block_sum(count) > 0;
}

template <class T>
__global__ void project_rows_kernel(CurveRows<T> in, T* features) {
  const Splines& splines = in.splines;
  for (Index row = blockIdx.x; row < in.rows; row += gridDim.x) {
    // A gap has left NaN in its row's product, so complete rows need not be read again.
    if (in.after_product && !has_nan(features + row * splines.n_basis, splines.n_basis)) continue;
    const ObservedRow seen = observe(in, row);
    for (Index span = threadIdx.x; span < splines.n_spans() && seen.size > 0; span += blockDim.x) {
      span_moments(splines, span, {seen.t, seen.x, seen.size}, seen.spans + span * splines.order());
    }
    __syncthreads();
    for (Index j = threadIdx.x; j < splines.n_basis; j += blockDim.x) {
      features[row * splines.n_basis + j] =
          static_cast<T>(seen.size > 0 ? feature_from_moments(splines, j, seen.spans) : NAN);
    }
  }
}

template <class T>
__global__ void adjoint_rows_kernel(CurveRows<T> in, const T* features, T* out) {
  const Splines& splines = in.splines;
  for (Index row = blockIdx.x; row < in.rows; row += gridDim.x) {
    if (in.after_product && !has_nan(in.curves + row * in.n_points, in.n_points)) continue;
    const ObservedRow seen = observe(in, row);
    T* to = out + row * in.n_points;
    for (Index span = threadIdx.x; span < splines.n_spans(); span += blockDim.x) {
      span_polynomial(splines, span, features + row * splines.n_basis,
                      seen.spans + span * splines.order());
    }
    for (Index i = threadIdx.x; i < in.n_points; i += blockDim.x) to[i] = 0;
    __syncthreads();
    for (Index i = threadIdx.x; i < seen.size; i += blockDim.x) {
      to[static_cast<Index>(seen.column[i])] =
          static_cast<T>(hat_integral(splines, seen.t, seen.size, i, seen.spans));
    }
  }
}

}  // namespace sbay::cuda
