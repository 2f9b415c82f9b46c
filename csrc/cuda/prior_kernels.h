// CUDA kernels of the prior and the interval reducer. See Note [Kernels without a GPU].
#pragma once

#include "core/prior.h"
#include "core/regions.h"
#include "cuda/threads.h"

namespace sbay::cuda {

// A block takes one group at a time. nll and pip are [groups]; gradient may be null.
template <class T>
__global__ void prior_kernel(SpikeSlab prior, const T* weight, GroupShape shape, double* nll,
                             T* pip, T* gradient) {
  for (Index g = blockIdx.x; g < shape.groups; g += gridDim.x) {
    const auto at = [&](Index k) {
      return k / shape.inner * shape.columns() + g * shape.inner + k % shape.inner;
    };
    T squares = 0;
    for (Index k = threadIdx.x; k < shape.width(); k += blockDim.x) {
      squares += weight[at(k)] * weight[at(k)];
    }
    const SpikeSlab::Terms terms = prior(block_sum(squares));
    if (threadIdx.x == 0) {
      nll[g] = terms.nll;
      pip[g] = static_cast<T>(terms.pip);
    }
    for (Index k = threadIdx.x; k < shape.width() && gradient != nullptr; k += blockDim.x) {
      gradient[at(k)] = weight[at(k)] * static_cast<T>(terms.precision);
    }
  }
}

// For one block.
template <class T>
__global__ void total_kernel(const double* values, Index size, T* total) {
  double sum = 0;
  for (Index i = threadIdx.x; i < size; i += blockDim.x) sum += values[i];
  sum = block_sum(sum);
  if (threadIdx.x == 0) *total = static_cast<T>(sum);
}

// A thread takes one row of pip [rows, n_basis].
static __global__ void intervals_kernel(const double* pip, const double* knots, Index rows,
                                        Index n_basis, Index degree, double threshold,
                                        double* intervals, Index* counts) {
  for (Index row = grid_thread(); row < rows; row += grid_threads()) {
    counts[row] = merge_supports(pip + row * n_basis, knots, n_basis, degree, threshold,
                                 intervals + row * 2 * max_intervals(n_basis));
  }
}

}  // namespace sbay::cuda
