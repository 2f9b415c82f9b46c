// The dense steps that dominate the second-order fit. Eigen is compiled for the baseline alone
// (see Note [One object for each instruction set]), so these carry the wide vectors.
#pragma once

#include "cpu/simd.h"

namespace sbay::cpu {
namespace {

constexpr Index kPanel = kTileVectors * kLanes<double>;

constexpr Index vector_start(Index column) { return column / kLanes<double> * kLanes<double>; }

// out = sign * product, or out += that. As one type, its dozen tiles are compiled once.
struct Accumulate {
  double* out;
  Index stride;
  bool add;
  double sign = 1;

  SBAY_INLINE void operator()(Index r, Index c, Vec<double> sum) const {
    double* to = out + r * stride + c;
    store(to, add ? load(to) + sign * sum : sign * sum);
  }
};

constexpr Index kManyRows = 24;  // over which a copy of b's panel pays
constexpr Index kCachedValues = 4096;

// In blocks: a panel of b for the first-level cache, and some rows of a for the second.
inline void large_product(const Product<double>& whole, Index rows, Index columns, double* out) {
  constexpr Index kDepth = 2048 / kPanel;
  constexpr Index kRows = 20 * kTileRows;
  const Index stride = whole.b_step;
  alignas(kPadBytes) double packed[kDepth * kPanel];
  for (Index first = 0; first < whole.depth; first += kDepth) {
    const Product<double> p{whole.a + first,
                            whole.a_row,
                            1,
                            whole.b + first * stride,
                            stride,
                            whole.depth - first < kDepth ? whole.depth - first : kDepth,
                            packed};
    for (Index top = 0; top < rows; top += kRows) {
      multiply(p, top, top + kRows < rows ? top + kRows : rows, 0, columns,
               Accumulate{out, stride, first > 0});
    }
  }
}

inline void product(const double* a, Index a_stride, Index rows, Index depth, const double* b,
                    Index columns, double* out) {
  const Index stride = padded_stride(columns);
  const auto put = [=](Index r, Index c, Vec<double> sum)
                       SBAY_INLINE { store(out + r * stride + c, sum); };
  Index column = 0;
  if (rows >= kManyRows && depth * stride > kCachedValues) {
    return large_product({a, a_stride, 1, b, stride, depth}, rows, columns, out);
  }
  // A window has five features, for which a tile of four and a tile of one would be slow.
  for (; rows == 5 && column + kPanel <= stride; column += kPanel) {
    tile<5, kTileVectors>(Product<double>{a, a_stride, 1, b + column, stride, depth}, 0, column,
                          put);
  }
  multiply(Product<double>{a, a_stride, 1, b, stride, depth}, 0, rows, column, columns, put);
}

constexpr Index kBlock = 16 * kTileRows;      // rows of a large triangle that go together
constexpr Index kLargeTriangle = 5 * kBlock;  // a side from which its rows outgrow the caches

// Accumulates A'B, for `rows` <= kBlock columns of A, onto the columns from `left` to `right`.
// Both are copied first: rows that lie far apart would miss the cache at each step.
inline void add_block(const double* a, Index a_stride, const double* b, Index depth, Index rows,
                      Index left, Index right, const Accumulate& onto) {
  constexpr Index kDepth = 120;
  alignas(kPadBytes) double columns[kBlock * kDepth];
  alignas(kPadBytes) double packed[kDepth * kPanel];
  for (Index first = 0; first < depth; first += kDepth) {
    const Index count = depth - first < kDepth ? depth - first : kDepth;
    for (Index k = 0; k < count; ++k) {
      for (Index r = 0; r < rows; ++r) columns[r * kDepth + k] = a[(first + k) * a_stride + r];
    }
    multiply(
        Product<double>{columns, kDepth, 1, b + first * onto.stride, onto.stride, count, packed}, 0,
        rows, left, right, onto);
  }
}

inline void add_gram(const double* rows, Index count, Index size, Index stride, double* gram) {
  if (size >= kLargeTriangle) {
    for (Index top = 0; top < size; top += kBlock) {
      add_block(rows + top, stride, rows, count, size - top < kBlock ? size - top : kBlock, top,
                size, {gram + top * stride, stride, true});
    }
    return;
  }
  constexpr Index kDepth = 96;  // keeps a panel of the right operand in the first-level cache
  for (; count > 0; count -= kDepth, rows += kDepth * stride) {
    const Product<double> p{rows, 1, stride, rows, stride, count < kDepth ? count : kDepth};
    for (Index column = 0; column < size; column += kPanel) {
      const Index end = column + kPanel < size ? column + kPanel : size;
      multiply(p, 0, end, column, end, Accumulate{gram, stride, true});
    }
  }
}

inline void add_gram_product(const double* rows, Index split, Index count, Index size, Index stride,
                             double* scratch, double* total) {
  static_assert(2 * kPanel <= kPackedColumns);
  const double* rest = rows + split * stride;
  double* second = scratch + size * kPanel;
  for (Index column = 0; column < size; column += kPanel) {
    const Index end = column + kPanel < size ? column + kPanel : size;
    multiply(Product<double>{rows, 1, stride, rows + column, stride, split}, 0, end, 0,
             end - column, Accumulate{scratch, kPanel, false});
    multiply(Product<double>{rest, 1, stride, rest + column, stride, count - split}, 0, end, 0,
             end - column, Accumulate{second, kPanel, false});
    for (Index r = 0; r < end; ++r) {
      for (Index c = 0; c < end - column; c += kLanes<double>) {
        double* to = total + r * stride + column + c;
        store(to, load(to) + load(scratch + r * kPanel + c) * load(second + r * kPanel + c));
      }
    }
  }
}

// Left-looking: a block of rows takes what earlier blocks owe it, then is factored a tile at a
// time. Lanes left of the diagonal hold junk that nothing reads.
inline bool cholesky(double* a, Index size, Index stride) {
  for (Index top = 0; top < size; top += kTileRows) {
    const Index bottom = top + kTileRows < size ? top + kTileRows : size;
    const Index block = top / kBlock * kBlock;
    const double* rows = a + block * stride;
    if (top == block) {
      add_block(a + top, stride, a, top, size - top < kBlock ? size - top : kBlock, top, stride,
                {a + top * stride, stride, true, -1});
    } else {
      multiply(Product<double>{rows, 1, stride, rows, stride, top - block}, top, bottom,
               vector_start(top), stride, Accumulate{a, stride, true, -1});
    }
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

// By forward substitution, a tile of rows at a time. A column is zero above its diagonal.
inline void inverse_root(const double* a, Index size, Index stride, double* root,
                         Index root_stride) {
  for (Index top = 0; top < size; top += kTileRows) {
    const Index bottom = top + kTileRows < size ? top + kTileRows : size;
    const Index block = top / kBlock * kBlock;
    for (Index first = 0; top == block && first < block; first += kBlock) {
      add_block(a + first * stride + top, stride, root + first * root_stride, kBlock,
                size - top < kBlock ? size - top : kBlock, 0, first + kBlock,
                {root + top * root_stride, root_stride, true, -1});
    }
    for (Index column = 0; top > block && column < top; column += kPanel) {
      const Index first = column < block ? block : column;
      multiply(Product<double>{a + first * stride, 1, stride, root + first * root_stride,
                               root_stride, top - first},
               top, bottom, column, column + kPanel < top ? column + kPanel : top,
               Accumulate{root, root_stride, true, -1});
    }
    for (Index r = top; r < bottom; ++r) {
      double* row = root + r * root_stride;
      const double scale = 1 / a[r * stride + r];
      row[r] = 1;
      for (Index c = 0; c <= r; c += kLanes<double>) {
        Vec<double> value = load(row + c);
        for (Index k = top; k < r; ++k)
          value -= a[k * stride + r] * load(root + k * root_stride + c);
        store(row + c, value * scale);
      }
    }
  }
}

inline void five_dots(const double* a, const double* const* rows, Index count, Index stride,
                      double* out, Index out_stride) {
  constexpr int kRows = 5;
  for (Index j = 0; j < count; j += 2) {
    const Index next = j + 1 < count ? j + 1 : j;
    Vec<double> sums[kRows][2] = {};
    for (Index k = 0; k < stride; k += kLanes<double>) {
      const Vec<double> first = load(rows[j] + k);
      const Vec<double> second = load(rows[next] + k);
      SBAY_UNROLL
      for (int r = 0; r < kRows; ++r) {
        const Vec<double> own = load(a + r * stride + k);
        sums[r][0] += own * first;
        sums[r][1] += own * second;
      }
    } SBAY_UNROLL
    for (int r = 0; r < kRows; ++r) {
      out[r * out_stride + j] = sum_lanes<double>(sums[r][0]);
      out[r * out_stride + next] = sum_lanes<double>(sums[r][1]);
    }
  }
}

// With four sums at once, to hide the latency of each.
inline void dots(const double* a, Index a_rows, const double* b, Index b_rows, Index depth,
                 double* out) {
  constexpr Index kAtOnce = 4;
  const bool along_a = a_rows >= b_rows;
  const Index many = along_a ? a_rows : b_rows;
  const Index whole = vector_start(depth);
  for (Index top = 0; top < many; top += kAtOnce) {
    const double* rows[kAtOnce];
    for (Index r = 0; r < kAtOnce; ++r) {
      rows[r] = (along_a ? a : b) + (top + r < many ? top + r : top) * depth;
    }
    for (Index other = 0; other < (along_a ? b_rows : a_rows); ++other) {
      const double* one = (along_a ? b : a) + other * depth;
      Vec<double> sums[kAtOnce] = {};
      for (Index k = 0; k < whole; k += kLanes<double>) {
        SBAY_UNROLL
        for (Index r = 0; r < kAtOnce; ++r) sums[r] += load(rows[r] + k) * load(one + k);
      }
      for (Index r = 0; r < kAtOnce && top + r < many; ++r) {
        double sum = sum_lanes<double>(sums[r]);
        for (Index k = whole; k < depth; ++k) sum += rows[r][k] * one[k];
        out[along_a ? (top + r) * b_rows + other : other * b_rows + top + r] = sum;
      }
    }
  }
}

}  // namespace
}  // namespace sbay::cpu
