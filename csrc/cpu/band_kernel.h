// The banded product behind the projection, the gate and their adjoints. A vector holds
// neighbouring outputs, so the cost of an input does not depend on how many outputs there are.
//
// Note [Grouped inputs]
// A vector of 16 outputs spans far more inputs than any one of them needs, so most of its weights
// are zero. Where each output reads many inputs, a vector instead holds 4 outputs times 4 inputs,
// or 2 times 8. That takes less than half the multiply-adds, for a horizontal sum at the end of
// each block. Neighbouring vectors read mostly the same inputs, so a block has two, which share the
// loads.
#pragma once

#ifdef __AVX2__
#include <immintrin.h>
#endif

#include "cpu/simd.h"

namespace sbay::cpu {
namespace {

constexpr int kBandRows = kTileVectors > 2 ? 8 : 6;  // as many as the registers hold

template <class T>
constexpr int kWidestGroup = (kVectorBytes == 64 ? 32 : 16) / sizeof(T);

// One group of inputs, repeated across a vector.
template <int kGroup, class T>
SBAY_INLINE inline auto repeat_group(const T* from) {
  [[maybe_unused]] const auto* bytes = reinterpret_cast<const float*>(from);
  if constexpr (kGroup == 1) {
    return *from;
#if defined(__AVX512F__)
  } else if constexpr (kGroup * sizeof(T) == 32) {
    return reinterpret_cast<Vec<T>>(_mm512_maskz_broadcast_f32x8(0xffff, _mm256_loadu_ps(bytes)));
  } else {
    return reinterpret_cast<Vec<T>>(_mm512_maskz_broadcast_f32x4(0xffff, _mm_loadu_ps(bytes)));
#elif defined(__AVX2__)
  } else {
    return reinterpret_cast<Vec<T>>(_mm256_broadcast_ps(reinterpret_cast<const __m128*>(bytes)));
#else
  } else {
    return load(from);
#endif
  }
}

// In each part of kPart lanes: the sums of a's neighbouring pairs there, then of b's.
template <int kPart, class V, int... kLane>
SBAY_INLINE inline V add_pairs(V a, V b, std::integer_sequence<int, kLane...> /*lanes*/) {
  constexpr auto left = [](int lane) {
    const int in_b = lane % kPart * 2 / kPart;
    return in_b * int{sizeof...(kLane)} + lane / kPart * kPart + 2 * lane % kPart;
  };
  return __builtin_shufflevector(a, b, left(kLane)...) +
         __builtin_shufflevector(a, b, (left(kLane) + 1)...);
}

// The first lane of every part of kPart lanes, then the second of every part, and so on.
template <int kPart, class V, int... kLane>
SBAY_INLINE inline V interleave_parts(V v, std::integer_sequence<int, kLane...> /*lanes*/) {
  constexpr int kParts = sizeof...(kLane) / kPart;
  return __builtin_shufflevector(v, v, (kLane % kParts * kPart + kLane / kParts)...);
}

// The sum of each group of kGroup lanes, in order, from kGroup vectors. Shuffles within 16 bytes
// are far cheaper than those across, so they come first. They mix up the order, which only the
// last of them (kInOrder) restores.
template <int kGroup, class T, bool kInOrder = true>
SBAY_INLINE inline Vec<T> add_groups(const Vec<T>* sums) {
  constexpr int kPart = 16 / sizeof(T);
  constexpr int kHalf = kGroup / 2;
  if constexpr (kGroup == 1) {
    return *sums;
  } else if constexpr (kGroup > kPart) {
    return add_pairs<kLanes<T>>(add_groups<kHalf, T>(sums), add_groups<kHalf, T>(sums + kHalf),
                                EachLane<T>{});
  } else {
    const Vec<T> mixed = add_pairs<kPart>(add_groups<kHalf, T, false>(sums),
                                          add_groups<kHalf, T, false>(sums + kHalf), EachLane<T>{});
    return kInOrder ? interleave_parts<kPart>(mixed, EachLane<T>{}) : mixed;
  }
}

// Multiplies kRows rows, `row_step` apart. Returns a vector with NaN if an output is not finite.
template <int kRows, int kGroup, class T>
Vec<T> band_rows(const BandView<T>& band, const T* in, Index row_step, T* out) {
  constexpr int kFinalSums = 2 * kRows / kGroup;    // vectors, once each group is added up
  constexpr Index kWidth = 2 * kLanes<T> / kGroup;  // outputs in a block
  const Index in_step = row_step * band.n_inputs;
  const Index n_outputs = band.n_outputs;
  // The rows that follow stream into the cache while these are multiplied. Memory delivers two
  // streams faster than one, so each half of them has its own.
  const char* ahead = reinterpret_cast<const char*>(in + kRows * in_step);
  const Index half = kRows * in_step * Index{sizeof(T)} / 2;
  const Index pace = half / (band.steps + 1) + 1;
  const T* w = band.weights;
  const BandBlock* block = band.blocks;
  Vec<T> poison = {};
  for (Index column = 0; column < n_outputs; ++block, column += kWidth) {
    // Each block also prefetches its share of the next rows' outputs.
    SBAY_UNROLL
    for (Index i = 0; i < kRows * kWidth; i += kPadBytes / sizeof(T)) {
      __builtin_prefetch(out + kRows * (n_outputs + column) + i, 1);
    }
    Vec<T> sums[2 * kRows] = {};
    // Adds a run to each row's vectors from kFrom up to kTo.
    const auto add = [&]<int kFrom, int kTo>(const BandRun& run) SBAY_INLINE {
      const T* x = in + run.first;
      for (const T* end = x + run.steps * kGroup; x < end; x += kGroup, ahead += pace) {
        __builtin_prefetch(ahead, 0, 2);
        __builtin_prefetch(ahead + half, 0, 2);
        Vec<T> weights[2];
        SBAY_UNROLL
        for (int v = kFrom; v < kTo; ++v, w += kLanes<T>) weights[v] = load(w);
        SBAY_UNROLL
        for (int r = 0; r < kRows; ++r) {
          const auto inputs = repeat_group<kGroup>(x + r * in_step);
          SBAY_UNROLL
          for (int v = kFrom; v < kTo; ++v) sums[2 * r + v] += inputs * weights[v];
        }
      }
    };
    add.template operator()<0, 1>(block->low);
    add.template operator()<0, 2>(block->both);
    add.template operator()<1, 2>(block->high);
    T results[kRows * kWidth];
    Vec<T> total = {};
    SBAY_UNROLL
    for (int r = 0; r < kFinalSums; ++r) {
      const Vec<T> outputs = add_groups<kGroup, T>(sums + r * kGroup);
      total += outputs * T{0};
      store(results + r * kLanes<T>, outputs);
    }
    poison += total;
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
  // A lone row stands in for enough of them to fill a vector, so its sums form in the same order.
  for (; rows > 0; --rows, in += band.n_inputs, out += band.n_outputs) {
    poison += band_rows<(kGroup + 1) / 2, kGroup>(band, in, 0, out);
  }
  return sum_lanes<T>(poison) == 0;
}

template <class T>
bool band_product(const BandView<T>& band, const T* in, Index rows, T* out) {
  if (band.group == 1) return band_product_by<1>(band, in, rows, out);
  if (band.group == kWidestGroup<T>) return band_product_by<kWidestGroup<T>>(band, in, rows, out);
  return band_product_by<16 / sizeof(T)>(band, in, rows, out);
}

}  // namespace
}  // namespace sbay::cpu
