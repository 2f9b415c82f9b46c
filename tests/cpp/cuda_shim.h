// Just enough of CUDA to run a kernel on the CPU: a thread for each thread, and a barrier for
// __syncthreads. Blocks run one after another, so a static serves as shared memory.
#pragma once

#include <barrier>
#include <thread>
#include <vector>

// NOLINTBEGIN(bugprone-reserved-identifier)
#define __global__
#define __device__
#define __shared__ static

struct Dimension {
  unsigned x = 0;
};
inline thread_local Dimension threadIdx, blockIdx, blockDim, gridDim;
inline thread_local std::barrier<>* block_barrier = nullptr;

inline void __syncthreads() { block_barrier->arrive_and_wait(); }
// NOLINTEND(bugprone-reserved-identifier)

template <class Kernel>
void launch(unsigned blocks, unsigned threads, Kernel kernel) {
  std::barrier<> barrier(threads);
  std::vector<std::thread> running;
  running.reserve(threads);
  for (unsigned thread = 0; thread < threads; ++thread) {
    running.emplace_back([&, thread] {
      threadIdx.x = thread;
      blockDim.x = threads;
      gridDim.x = blocks;
      block_barrier = &barrier;
      for (blockIdx.x = 0; blockIdx.x < blocks; ++blockIdx.x) {
        kernel();
        barrier.arrive_and_wait();
      }
    });
  }
  for (std::thread& thread : running) thread.join();
}
