// Vectors of the width being compiled for, and the register-blocked product built on them.
// Only isa.cpp includes this. See Note [One object for each instruction set].
#pragma once

#include <utility>

#include "cpu/kernels.h"

#define SBAY_INLINE __attribute__((always_inline))
#define SBAY_UNROLL _Pragma("GCC unroll 16")

namespace sbay::cpu {
namespace {

#if defined(__AVX512F__)
constexpr int kVectorBytes = 64;
constexpr int kTileVectors = 4;  // 6 x 4 sums fill 24 of the 32 registers
#elif defined(__AVX2__)
constexpr int kVectorBytes = 32;
constexpr int kTileVectors = 2;
#elif defined(__aarch64__)
constexpr int kVectorBytes = 16;  // NEON is the baseline there, and has 32 registers too
constexpr int kTileVectors = 4;
#else
constexpr int kVectorBytes = 16;
constexpr int kTileVectors = 2;
#endif
constexpr int kTileRows = 6;

template <class T>
struct VectorOf {
  using Type [[gnu::vector_size(kVectorBytes)]] = T;
  using Unaligned [[gnu::vector_size(kVectorBytes), gnu::aligned(sizeof(T))]] = T;
};

template <class T>
using Vec = VectorOf<T>::Type;

template <class T>
constexpr Index kLanes = kVectorBytes / sizeof(T);

// As padded<double>, which the other objects share.
constexpr Index padded_stride(Index columns) {
  constexpr Index kPad = kPadBytes / sizeof(double);
  return (columns + kPad - 1) / kPad * kPad;
}

template <class T>
SBAY_INLINE inline Vec<T> load(const T* from) {
  return *reinterpret_cast<const VectorOf<T>::Unaligned*>(from);
}

template <class T>
SBAY_INLINE inline void store(T* to, Vec<T> value) {
  *reinterpret_cast<VectorOf<T>::Unaligned*>(to) = value;
}

template <class T>
SBAY_INLINE inline T sum_lanes(Vec<T> value) {
  // Adding 16-byte parts first takes far fewer steps than adding lane by lane.
  using Part [[gnu::vector_size(16)]] = T;
  Part parts[kVectorBytes / 16];
  __builtin_memcpy(parts, &value, kVectorBytes);
  for (int i = 1; i < kVectorBytes / 16; ++i) parts[0] += parts[i];
  if constexpr (sizeof(T) == sizeof(float)) {
    return (parts[0][0] + parts[0][2]) + (parts[0][1] + parts[0][3]);
  } else {
    return parts[0][0] + parts[0][1];
  }
}

// out[i] = function(inputs[i]...), where the function takes vectors and single values alike.
template <class T, class Function, class... Inputs>
SBAY_INLINE inline void map_points(Index size, T* out, Function function, Inputs... inputs) {
  Index i = 0;
  for (; i + kLanes<T> <= size; i += kLanes<T>) store(out + i, function(load(inputs + i)...));
  for (; i < size; ++i) out[i] = function(inputs[i]...);
}

template <class T>
using EachLane = std::make_integer_sequence<int, kLanes<T>>;

// Exchanges a's odd blocks of kSide lanes with b's even ones.
template <int kSide, int... kLane>
SBAY_INLINE inline void swap_blocks(Vec<double>& a, Vec<double>& b,
                                    std::integer_sequence<int, kLane...> /*lanes*/) {
  constexpr int kCount = sizeof...(kLane);
  const Vec<double> even =
      __builtin_shufflevector(a, b, (kLane / kSide % 2 == 1 ? kCount + kLane - kSide : kLane)...);
  b = __builtin_shufflevector(a, b, (kLane / kSide % 2 == 1 ? kCount + kLane : kLane + kSide)...);
  a = even;
}

template <int kSide = 1>
SBAY_INLINE inline void transpose_square(Vec<double>* rows) {
  SBAY_UNROLL
  for (Index r = 0; r < kLanes<double>; ++r) {
    if (r / kSide % 2 == 0) swap_blocks<kSide>(rows[r], rows[r + kSide], EachLane<double>{});
  }
  if constexpr (2 * kSide < kLanes<double>) transpose_square<2 * kSide>(rows);
}

// Lane i of the result is the sum of the lanes of get(i).
template <int kCount = kLanes<double>, class Get>
SBAY_INLINE inline Vec<double> sum_each(Get get, Index first = 0) {
  if constexpr (kCount == 1) {
    return get(first);
  } else {
    Vec<double> a = sum_each<kCount / 2>(get, first);
    Vec<double> b = sum_each<kCount / 2>(get, first + kCount / 2);
    swap_blocks<kCount / 2>(a, b, EachLane<double>{});
    return a + b;
  }
}

// Calls put(lane, vector) for each row of the transpose of the square whose rows are get(lane).
template <class Get, class Put>
SBAY_INLINE inline void transpose(Get get, Put put) {
  Vec<double> rows[kLanes<double>];
  SBAY_UNROLL
  for (Index lane = 0; lane < kLanes<double>; ++lane) rows[lane] = get(lane);
  transpose_square(rows);
  SBAY_UNROLL
  for (Index lane = 0; lane < kLanes<double>; ++lane) put(lane, rows[lane]);
}

// out[k][lane] = values[starts[lane] + k], for k < count, rounded up to whole vectors. This is
// faster than the processor's own gather.
SBAY_INLINE inline void gather_runs(const double* values, const Index* starts, Index count,
                                    Vec<double>* out) {
  for (Index k = 0; k < count; k += kLanes<double>) {
    transpose([&](Index lane) SBAY_INLINE { return load(values + starts[lane] + k); },
              [&](Index lane, Vec<double> run) SBAY_INLINE { out[k + lane] = run; });
  }
}

// C[r, c] = sum over k < depth of a[r * a_row + k * a_step] * b[k * b_step + c].
template <class T>
struct Product {
  const T* a;
  Index a_row, a_step;
  const T* b;
  Index b_step, depth;
  T* packed = nullptr;  // if given, each panel of b is first copied here, row after row
};

// p.b already points at `column`.
template <int kRows, int kVectors, class T, class Finish>
void tile(const Product<T>& p, Index row, Index column, const Finish finish) {
  Vec<T> sums[kRows][kVectors] = {};
  const T* a = p.a + row * p.a_row;
  const T* b = p.b;
  for (Index k = p.depth; k > 0; --k, a += p.a_step, b += p.b_step) {
    Vec<T> right[kVectors];
    SBAY_UNROLL
    for (int v = 0; v < kVectors; ++v) right[v] = load(b + v * kLanes<T>);
    SBAY_UNROLL
    for (int r = 0; r < kRows; ++r) {
      const T left = a[r * p.a_row];
      SBAY_UNROLL
      for (int v = 0; v < kVectors; ++v) sums[r][v] += left * right[v];
    }
  } SBAY_UNROLL
  for (int r = 0; r < kRows; ++r) {
    SBAY_UNROLL
    for (int v = 0; v < kVectors; ++v) {
      finish(row + r, column + v * kLanes<T>, sums[r][v]);
    }
  }
}

template <int kVectors, class T, class Finish>
void panel(Product<T> p, Index row, Index row_end, Index column, const Finish& finish) {
  p.b += column;
  if (p.packed != nullptr) {
    constexpr Index kWidth = kVectors * kLanes<T>;
    for (Index k = 0; k < p.depth; ++k) {
      __builtin_memcpy(p.packed + k * kWidth, p.b + k * p.b_step, kWidth * sizeof(T));
    }
    p.b = p.packed;
    p.b_step = kWidth;
  }
  for (; row + kTileRows <= row_end; row += kTileRows) {
    tile<kTileRows, kVectors>(p, row, column, finish);
  }
  for (; row + 4 <= row_end; row += 4) tile<4, kVectors>(p, row, column, finish);
  for (; row + 2 <= row_end; row += 2) tile<2, kVectors>(p, row, column, finish);
  for (; row < row_end; ++row) tile<1, kVectors>(p, row, column, finish);
}

// Hands each vector of a block of C to finish(row, column, sums) while it is still in a register,
// which is how bias, ReLU and the update are fused in. The last vector may pass column_end.
template <class T, class Finish>
void multiply(const Product<T>& p, Index row, Index row_end, Index column, Index column_end,
              const Finish& finish) {
  const auto left = [&] { return (column_end - column + kLanes<T> - 1) / kLanes<T>; };
  for (; left() >= kTileVectors; column += kTileVectors * kLanes<T>) {
    panel<kTileVectors>(p, row, row_end, column, finish);
  }
  if constexpr (kTileVectors > 2) {
    if (left() == 3) return panel<3>(p, row, row_end, column, finish);
    if (left() == 2) return panel<2>(p, row, row_end, column, finish);
  }
  if (left() == 1) panel<1>(p, row, row_end, column, finish);
}

}  // namespace
}  // namespace sbay::cpu
