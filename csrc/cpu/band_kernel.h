// The banded product behind the projection and its adjoint. A vector holds neighbouring outputs,
// so the cost of an input does not depend on how many outputs there are.
//
// Note [Grouped inputs]
// A vector of 16 outputs spans far more inputs than any one of them needs, so most of its weights
// are zero. Where each output reads many inputs, a vector instead holds 4 outputs times 4 inputs.
// That takes less than half the multiply-adds, for a horizontal sum at the end of each block.
#pragma once

#include <utility>

#ifdef __AVX2__
#include <immintrin.h>
#endif

#include "cpu/simd.h"

namespace sbay::cpu {
namespace {

constexpr int kBandRows = 8;  // enough independent sums to hide the latency of two FMA units

// One group of inputs, repeated across a vector.
template <class T>
SBAY_INLINE inline Vec<T> repeat_group(const T* from) {
#if defined(__AVX512F__)
  return reinterpret_cast<Vec<T>>(
      _mm512_maskz_broadcast_f32x4(0xffff, _mm_loadu_ps(reinterpret_cast<const float*>(from))));
#elif defined(__AVX2__)
  return reinterpret_cast<Vec<T>>(_mm256_broadcast_ps(reinterpret_cast<const __m128*>(from)));
#else
  return load(from);
#endif
}

// The sums of a's neighbouring pairs, then of b's.
template <class V, int... kLane>
SBAY_INLINE inline V add_pairs(V a, V b, std::integer_sequence<int, kLane...> /*lanes*/) {
  return __builtin_shufflevector(a, b, (2 * kLane)...) +
         __builtin_shufflevector(a, b, (2 * kLane + 1)...);
}

// Multiplies kRows rows, `row_step` apart. Returns a vector with NaN if an output is not finite.
template <int kRows, int kGroup, class T>
Vec<T> band_rows(const BandView<T>& band, const T* in, Index row_step, T* out) {
  constexpr int kFinalSums = kRows / kGroup;    // vectors, once each group is added up
  constexpr Index kWidth = kLanes<T> / kGroup;  // outputs in a block
  const Index in_step = row_step * band.n_inputs;
  const Index n_outputs = band.n_outputs;
  // The rows that follow stream into the cache while these are multiplied.
  const char* ahead = reinterpret_cast<const char*>(in + kRows * in_step);
  const Index steps = band.offset[(n_outputs + kWidth - 1) / kWidth];
  const Index pace = kRows * in_step * Index{sizeof(T)} / (steps + 1) + 1;
  const T* w = band.weights;
  Vec<T> poison = {};
  for (Index block = 0, column = 0; column < n_outputs; ++block, column += kWidth) {
    Vec<T> sums[kRows] = {};
    const T* x = in + band.first[block];
    for (const T* end = band.weights + band.offset[block + 1] * kLanes<T>; w < end;
         w += kLanes<T>, x += kGroup, ahead += pace) {
      __builtin_prefetch(ahead, 0, 2);
      const Vec<T> weights = load(w);
      SBAY_UNROLL
      for (int r = 0; r < kRows; ++r) {
        if constexpr (kGroup == 1) {
          sums[r] += x[r * in_step] * weights;
        } else {
          sums[r] += repeat_group(x + r * in_step) * weights;
        }
      }
    } SBAY_UNROLL
    for (int pairs = kRows / 2; pairs >= kFinalSums; pairs /= 2) {
      SBAY_UNROLL
      for (int r = 0; r < pairs; ++r) {
        sums[r] =
            add_pairs(sums[2 * r], sums[2 * r + 1], std::make_integer_sequence<int, kLanes<T>>{});
      }
    }
    T results[kRows * kWidth];
    SBAY_UNROLL
    for (int r = 0; r < kFinalSums; ++r) {
      poison += sums[r] * T{0};
      store(results + r * kLanes<T>, sums[r]);
    }
    const auto write = [&](Index count) SBAY_INLINE {
      SBAY_UNROLL
      for (int r = 0; r < kRows; ++r) {
        __builtin_memcpy(out + r * row_step * n_outputs + column, results + r * kWidth,
                         count * sizeof(T));
      }
    };
    column + kWidth <= n_outputs ? write(kWidth) : write(n_outputs - column);
  }
  return poison;
}

template <int kGroup, class T>
bool band_product_by(const BandView<T>& band, const T* in, Index rows, T* out) {
  Vec<T> poison = {};
  for (; rows >= kBandRows; rows -= kBandRows) {
    poison += band_rows<kBandRows, kGroup>(band, in, 1, out);
    in += kBandRows * band.n_inputs;
    out += kBandRows * band.n_outputs;
  }
  // A lone row stands in for a whole group of them, so its sums are formed in the same order.
  for (; rows > 0; --rows, in += band.n_inputs, out += band.n_outputs) {
    poison += band_rows<kGroup, kGroup>(band, in, 0, out);
  }
  return sum_lanes<T>(poison) == 0;
}

template <class T>
bool band_product(const BandView<T>& band, const T* in, Index rows, T* out) {
  return band.group == 1 ? band_product_by<1>(band, in, rows, out)
                         : band_product_by<kInputGroup<T>>(band, in, rows, out);
}

}  // namespace
}  // namespace sbay::cpu
