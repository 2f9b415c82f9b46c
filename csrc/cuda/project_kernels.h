// CUDA kernels of the projection and its adjoint.
//
// Note [Kernels without a GPU]
// The kernel headers use only __global__, __shared__, __syncthreads and the x indices, and no
// atomics. So their sums have a fixed order, and the tests run this very source on CPU threads.
#pragma once

#include <cmath>

#include "cuda/curve_rows.h"
#include "cuda/threads.h"

namespace sbay::cuda {

// out [rows, n_outputs] = in [rows, n_inputs] times a Band (core/spline_table.h) of width 1.
template <class T>
__global__ void band_kernel(const Index* first, const Index* offset, const T* weights, const T* in,
                            Index rows, Index n_inputs, Index n_outputs, T* out) {
  for (Index at = grid_thread(); at < rows * n_outputs; at += grid_threads()) {
    const Index j = at % n_outputs;
    const T* x = in + at / n_outputs * n_inputs + first[j];
    T sum = 0;
    for (Index k = offset[j]; k < offset[j + 1]; ++k) sum += weights[k] * x[k - offset[j]];
    out[at] = sum;
  }
}

// A block's part of the workspace, and how much of it the current row fills.
struct ObservedRow {
  double *t, *x, *column;  // [size] each, by rising t
  double* spans;           // [n_spans, order]
  Index size;              // zero if the row has no point, or its grid is invalid
};

// Packs the row's observed points: each thread counts its own, then writes them after those before.
template <class T>
__device__ ObservedRow observe(const CurveRows<T>& in, Index row) {
  __shared__ Index counts[kMaxThreads];
  double* memory = in.workspace + blockIdx.x * in.workspace_size();
  ObservedRow seen{memory, memory + in.n_points, memory + 2 * in.n_points, memory + 3 * in.n_points,
                   0};
  const T* curve = in.curves + row * in.n_points;
  const double* grid = in.grid + (in.own_grids ? row * in.n_points : 0);
  const GridOrder order(grid, in.n_points);
  const Index per_thread = ceil_div(in.n_points, blockDim.x);
  const Index begin = threadIdx.x * per_thread;
  const Index end = lesser(begin + per_thread, in.n_points);
  Index count = 0;
  for (Index rank = begin; rank < end; ++rank) count += std::isnan(curve[order[rank]]) ? 0 : 1;
  __syncthreads();  // the previous row is finished with the workspace
  counts[threadIdx.x] = count;
  __syncthreads();
  Index at = 0;
  for (Index thread = 0; thread < blockDim.x; ++thread) {
    if (thread == threadIdx.x) at = seen.size;
    seen.size += counts[thread];
  }
  if (!in.own_grids && seen.size == in.n_points) return seen;
  for (Index rank = begin; rank < end; ++rank) {
    const Index i = order[rank];
    if (std::isnan(curve[i])) continue;
    seen.t[at] = grid[i];
    seen.x[at] = curve[i];
    seen.column[at++] = static_cast<double>(i);
  }
  __syncthreads();
  // The host cannot check a grid without waiting for the device, so a bad one gives NaN.
  double faults = 0;
  for (Index i = threadIdx.x; i < seen.size; i += blockDim.x) {
    faults += !std::isfinite(seen.t[i]) || (i > 0 && seen.t[i] < seen.t[i - 1]) ? 1 : 0;
  }
  if (block_sum(faults) > 0) seen.size = 0;
  return seen;
}

template <class T>
__global__ void project_rows_kernel(CurveRows<T> in, T* features) {
  const Splines& splines = in.splines;
  for (Index row = blockIdx.x; row < in.rows; row += gridDim.x) {
    const ObservedRow seen = observe(in, row);
    if (!in.own_grids && seen.size == in.n_points) continue;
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
    const ObservedRow seen = observe(in, row);
    if (!in.own_grids && seen.size == in.n_points) continue;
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
