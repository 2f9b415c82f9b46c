// The banded product behind the projection and its adjoint. A vector holds neighbouring outputs,
// so each input costs about one multiply-add however many outputs there are.
#pragma once

#include "cpu/simd.h"

namespace sbay::cpu {
namespace {

constexpr int kBandRows = 8;  // enough independent sums to hide the latency of two FMA units

// Returns a vector that holds NaN if any output is not finite.
template <int kRows, class T>
Vec<T> band_rows(const BandView<T>& band, const T* in, T* out) {
  const Index n_inputs = band.n_inputs;
  const Index n_outputs = band.n_outputs;
  Vec<T> poison = {};
  for (Index block = 0, column = 0; column < n_outputs; ++block, column += kLanes<T>) {
    Vec<T> sums[kRows] = {};
    const T* x = in + band.first[block];
    // The rows that follow stream into the cache while these are multiplied.
    const T* ahead = in + kRows * (n_inputs + band.first[block]);
    const T* end = band.weights + band.offset[block + 1] * kLanes<T>;
    for (const T* w = band.weights + band.offset[block] * kLanes<T>; w < end;
         w += kLanes<T>, ++x, ahead += kRows) {
      __builtin_prefetch(ahead, 0, 2);
      const Vec<T> weights = load(w);
      SBAY_UNROLL for (int r = 0; r < kRows; ++r) sums[r] += x[r * n_inputs] * weights;
    }
    SBAY_UNROLL for (int r = 0; r < kRows; ++r) poison += sums[r] * T{0};
    const Index left = n_outputs - column;
    SBAY_UNROLL for (int r = 0; r < kRows; ++r) {
      T* to = out + r * n_outputs + column;
      if (left >= kLanes<T>) {
        store(to, sums[r]);
      } else {
        T tail[kLanes<T>];
        store(tail, sums[r]);
        __builtin_memcpy(to, tail, left * sizeof(T));
      }
    }
  }
  return poison;
}

template <class T>
bool band_product(const BandView<T>& band, const T* in, Index rows, T* out) {
  Vec<T> poison = {};
  Index r = 0;
  for (; r + kBandRows <= rows; r += kBandRows) {
    poison += band_rows<kBandRows>(band, in + r * band.n_inputs, out + r * band.n_outputs);
  }
  for (; r < rows; ++r) poison += band_rows<1>(band, in + r * band.n_inputs, out + r * band.n_outputs);
  return sum_lanes<T>(poison) == 0;
}

}  // namespace
}  // namespace sbay::cpu
