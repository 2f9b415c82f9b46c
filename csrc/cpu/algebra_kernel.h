// The dense steps that dominate the second-order fit. Eigen is compiled for the baseline alone
// (see Note [One object for each instruction set]), so these carry the wide vectors.
#pragma once

#include "cpu/simd.h"

namespace sbay::cpu {
namespace {

constexpr Index kPanel = kTileVectors * kLanes<double>;

constexpr Index vector_start(Index column) { return column / kLanes<double> * kLanes<double>; }

inline void product(const double* a, Index a_stride, Index rows, Index depth, const double* b,
                    Index columns, double* out) {
  constexpr Index kPad = kPadBytes / sizeof(double);
  const Index stride = (columns + kPad - 1) / kPad * kPad;
  for (Index column = 0; column < columns; column += kPanel) {
    multiply(Product<double>{a, a_stride, 1, b, stride, depth}, 0, rows, column,
             column + kPanel < columns ? column + kPanel : columns,
             [=](Index r, Index c, Vec<double> sum)
                 SBAY_INLINE { store(out + r * stride + c, sum); });
  }
}

inline void add_gram(const double* rows, Index count, Index size, Index stride, double* gram) {
  constexpr Index kDepth = 96;  // keeps a panel of the right operand in the first-level cache
  const auto add = [=](Index r, Index c, Vec<double> sum) SBAY_INLINE {
    store(gram + r * stride + c, load(gram + r * stride + c) + sum);
  };
  for (; count > 0; count -= kDepth, rows += kDepth * stride) {
    const Product<double> p{rows, 1, stride, rows, stride, count < kDepth ? count : kDepth};
    for (Index column = 0; column < size; column += kPanel) {
      const Index end = column + kPanel < size ? column + kPanel : size;
      multiply(p, 0, end, column, end, add);
    }
  }
}

inline void add_gram_product(const double* rows, Index split, Index count, Index size, Index stride,
                             double* scratch, double* total) {
  const double* rest = rows + split * stride;
  for (Index column = 0; column < size; column += kPanel) {
    const Index end = column + kPanel < size ? column + kPanel : size;
    multiply(Product<double>{rows, 1, stride, rows, stride, split}, 0, end, column, end,
             [=](Index r, Index c, Vec<double> sum)
                 SBAY_INLINE { store(scratch + r * kPanel + c - column, sum); });
    multiply(Product<double>{rest, 1, stride, rest, stride, count - split}, 0, end, column, end,
             [=](Index r, Index c, Vec<double> sum) SBAY_INLINE {
               double* to = total + r * stride + c;
               store(to, load(to) + sum * load(scratch + r * kPanel + c - column));
             });
  }
}

// Left-looking: a block of rows takes what earlier blocks owe it, then is factored a tile at a
// time. Lanes left of the diagonal hold junk that nothing reads.
inline bool cholesky(double* a, Index size, Index stride) {
  constexpr Index kBlock = 16 * kTileRows;
  const auto subtract = [=](Index first, Index depth, Index top, Index bottom) {
    const double* rows = a + first * stride;
    for (Index column = vector_start(top); column < stride; column += kPanel) {
      multiply(Product<double>{rows, 1, stride, rows, stride, depth}, top, bottom, column,
               column + kPanel < stride ? column + kPanel : stride,
               [=](Index r, Index c, Vec<double> sum)
                   SBAY_INLINE { store(a + r * stride + c, load(a + r * stride + c) - sum); });
    }
  };
  for (Index top = 0; top < size; top += kTileRows) {
    const Index bottom = top + kTileRows < size ? top + kTileRows : size;
    const Index block = top / kBlock * kBlock;
    for (Index first = 0; top == block && first < block; first += kBlock) {
      subtract(first, kBlock, block, block + kBlock < size ? block + kBlock : size);
    }
    if (top > block) subtract(block, top - block, top, bottom);
    for (Index r = top; r < bottom; ++r) {
      double* row = a + r * stride;
      double pivot = row[r];
      for (Index k = top; k < r; ++k) pivot -= a[k * stride + r] * a[k * stride + r];
      if (!(pivot > 0 && pivot < __builtin_inf())) return false;
      const double scale = 1 / __builtin_sqrt(pivot);
      for (Index c = vector_start(r); c < stride; c += kLanes<double>) {
        Vec<double> value = load(row + c);
        for (Index k = top; k < r; ++k) value -= a[k * stride + r] * load(a + k * stride + c);
        store(row + c, value * scale);
      }
    }
  }
  return true;
}

// tanh x = (E - 1) / (E + 1), with E = exp(2x) = 2^k exp(r) and a Taylor series in the small r.
inline void tanh_in_place(double* values, Index size) {
  constexpr double kSaturated = 20;
  constexpr double kLn2 = 0.6931471805599453;
  constexpr double kRounder = 0x1.8p52 + 1023;  // leaves k + 1023 in the low bits
  for (Index i = 0; i < size; i += kLanes<double>) {
    Vec<double> x = load(values + i);
    x = x > kSaturated ? kSaturated : x;
    x = x < -kSaturated ? -kSaturated : x;
    const Vec<double> rounded = x * (2 / kLn2) + kRounder;
    const Vec<double> r = 2 * x - (rounded - kRounder) * kLn2;
    Vec<double> e = Vec<double>{} + 1;
    SBAY_UNROLL
    for (int term = 12; term > 0; --term) e = 1 + e * (r * (1.0 / term));
    e *= __builtin_bit_cast(Vec<double>, __builtin_bit_cast(Vec<std::uint64_t>, rounded) << 52U);
    store(values + i, (e - 1) / (e + 1));
  }
}

}  // namespace
}  // namespace sbay::cpu
