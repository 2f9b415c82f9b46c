// Thread indices in 64 bits, and a sum over a block. See Note [Kernels without a GPU].
#pragma once

#include "core/common.h"

namespace sbay::cuda {

inline constexpr int kMaxThreads = 256;  // in a block

__device__ inline Index grid_thread() { return Index{blockIdx.x} * blockDim.x + threadIdx.x; }
__device__ inline Index grid_threads() { return Index{gridDim.x} * blockDim.x; }

// Every thread of the block calls this, and gets the sum, added up in a fixed tree.
__device__ inline double block_sum(double value) {
  __shared__ double partial[kMaxThreads];
  __syncthreads();  // the previous sum has been read
  partial[threadIdx.x] = value;
  for (unsigned half = kMaxThreads / 2; half > 0; half /= 2) {
    __syncthreads();
    if (threadIdx.x < half && threadIdx.x + half < blockDim.x) {
      partial[threadIdx.x] += partial[threadIdx.x + half];
    }
  }
  __syncthreads();
  return partial[0];
}

struct Count {
  Index before, total;  // of the threads that are marked: those below this one, and all
};

// Every thread of the block calls this.
__device__ inline Count block_count(bool marked) {
  __shared__ int sums[kMaxThreads];
  int sum = marked ? 1 : 0;
  for (unsigned reach = 1;; reach *= 2) {
    __syncthreads();  // the previous sums have been read
    sums[threadIdx.x] = sum;
    __syncthreads();
    if (reach >= blockDim.x) return {sum - (marked ? 1 : 0), sums[blockDim.x - 1]};
    if (threadIdx.x >= reach) sum += sums[threadIdx.x - reach];
  }
}

}  // namespace sbay::cuda
