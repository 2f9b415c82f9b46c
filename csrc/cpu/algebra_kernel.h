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
  const Product<double> p{a, a_stride, 1, b, stride, depth};
  if (rows >= kManyRows && depth * stride > kCachedValues)
    return large_product(p, rows, columns, out);
  multiply(p, 0, rows, 0, columns, Accumulate{out, stride, false});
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
      const double* from = a + (first + k) * a_stride;
      for (Index r = 0; r < rows; r += kLanes<double>)
        store(columns + k * kBlock + r, load(from + r));
    }
    multiply(
        Product<double>{columns, 1, kBlock, b + first * onto.stride, onto.stride, count, packed}, 0,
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
      // Below the panel's top, each tile starts at the diagonal.
      const Index whole = (column + kLanes<double>) / kTileRows * kTileRows;
      multiply(p, 0, whole < end ? whole : end, column, end, Accumulate{gram, stride, true});
      for (Index top = whole; top < end; top += kTileRows) {
        multiply(p, top, top + kTileRows < end ? top + kTileRows : end,
                 top > column ? vector_start(top) : column, end, Accumulate{gram, stride, true});
      }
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

// Whole vectors are copied, as the runs are short. Each overruns into what is written next.
inline void take_upper(const double* a, Index width, const Run* runs, Index count, double* out,
                       Index stride) {
  Index diagonal = 0;
  for (Index own = 0; own < count; ++own) {
    for (Index row = runs[own].start; row < runs[own].end; ++row, ++diagonal) {
      const double* from = a + row * width;
      double* to = out + diagonal * stride + diagonal;
      const bool has_room = row + 1 < runs[count - 1].end && width >= kLanes<double>;
      for (Index k = own; k < count; ++k) {
        const Index start = k == own ? row : runs[k].start;
        const Index length = runs[k].end - start;
        if (has_room) {
          for (Index c = 0; c < length; c += kLanes<double>) store(to + c, load(from + start + c));
        } else {
          for (Index c = 0; c < length; ++c) to[c] = from[start + c];
        }
        to += length;
      }
    }
  }
}

// Gaussian elimination within a tile of rows, by their small triangle on the diagonal.
class TileSolver {
 public:
  explicit TileSolver(Index count) : count_(count) {}

  // From that triangle of A, once the rows above have been taken from it. False if A is not
  // positive definite. The roots lie off the chain of steps that wait for each other.
  SBAY_INLINE bool factor(const double* corner, Index stride) {
    double left[kTileRows][kTileRows];
    SBAY_UNROLL
    for (int r = 0; r < kTileRows; ++r) {
      if (r >= count_) break;
      SBAY_UNROLL
      for (int k = 0; k <= r; ++k) {
        left[k][r] = corner[k * stride + r];
        SBAY_UNROLL
        for (int j = 0; j < k; ++j) left[k][r] -= multiples_[k][j] * left[j][r];
        if (k < r) multiples_[r][k] = left[k][r] * left[k][k];
      }
      if (!(left[r][r] > 0 && left[r][r] < __builtin_inf())) return false;
      scales_[r] = 1 / __builtin_sqrt(left[r][r]);
      left[r][r] = 1 / left[r][r];
    }
    return true;
  }

  // From that triangle of U.
  SBAY_INLINE void adopt(const double* corner, Index stride) {
    for (Index r = 0; r < count_; ++r) {
      scales_[r] = 1 / corner[r * stride + r];
      for (Index k = 0; k < r; ++k) multiples_[r][k] = corner[k * stride + r] * scales_[k];
    }
  }

  // The tile's rows become solve(U', rows), from the column `first` on.
  SBAY_INLINE void solve(double* rows, Index stride, Index first, Index end) const {
    for (Index c = first; c < end; c += kLanes<double>) {
      Vec<double> values[kTileRows];
      SBAY_UNROLL
      for (int r = 0; r < kTileRows; ++r) {
        if (r >= count_) break;
        values[r] = load(rows + r * stride + c);
        SBAY_UNROLL
        for (int k = 0; k < r; ++k) values[r] -= multiples_[r][k] * values[k];
        store(rows + r * stride + c, values[r] * scales_[r]);
      }
    }
  }

 private:
  Index count_;
  double multiples_[kTileRows][kTileRows] = {};  // of each row above, that a row loses
  double scales_[kTileRows] = {};
};

// Left-looking: a block of rows takes what earlier blocks owe it, then is factored a tile at a
// time. Lanes left of the diagonal hold junk that nothing reads.
inline bool cholesky(double* a, Index size, Index stride) {
  const Index height = size < kLargeTriangle ? size : kBlock;
  for (Index block = 0; block < size; block += height) {
    const Index end = block + height < size ? block + height : size;
    double* rows = a + block * stride;
    if (block > 0)
      add_block(a + block, stride, a, block, end - block, block, stride, {rows, stride, true, -1});
    for (Index top = block; top < end; top += kTileRows) {
      const Index bottom = top + kTileRows < end ? top + kTileRows : end;
      if (top > block) {
        multiply(Product<double>{rows, 1, stride, rows, stride, top - block}, top, bottom,
                 vector_start(top), stride, Accumulate{a, stride, true, -1});
      }
      TileSolver solver(bottom - top);
      if (!solver.factor(a + top * stride + top, stride)) return false;
      solver.solve(a + top * stride, stride, vector_start(top), stride);
    }
  }
  return true;
}

// By forward substitution, a tile of rows at a time. A column is zero above its diagonal.
inline void inverse_root(const double* a, Index size, Index stride, double* root,
                         Index root_stride) {
  for (Index top = 0; top < size; top += kTileRows) {
    const Index bottom = top + kTileRows < size ? top + kTileRows : size;
    const Index block = size < kLargeTriangle ? 0 : top / kBlock * kBlock;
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
    for (Index r = top; r < bottom; ++r) root[r * root_stride + r] = 1;
    TileSolver solver(bottom - top);
    solver.adopt(a + top * stride + top, stride);
    solver.solve(root + top * root_stride, root_stride, 0, bottom);
  }
}

// Four rows at a time, as a row's own sum would wait for the value that was stored just before.
inline void back_substitute(const double* a, Index size, Index stride, double* x) {
  constexpr Index kAtOnce = 4;
  for (Index bottom = size; bottom > 0; bottom -= kAtOnce) {
    const Index top = max<Index>(bottom - kAtOnce, 0);
    const Index near = bottom + (size - bottom) % kLanes<double>;
    Vec<double> sums[kAtOnce] = {};
    for (Index c = near; c < size; c += kLanes<double>) {
      SBAY_UNROLL
      for (Index r = 0; r < kAtOnce; ++r) sums[r] += load(a + (top + r) * stride + c) * load(x + c);
    }
    for (Index r = bottom - 1; r >= top; --r) {
      const double* row = a + r * stride;
      double value = x[r] - sum_lanes<double>(sums[r - top]);
      for (Index c = near - 1; c > r; --c) value -= row[c] * x[c];
      x[r] = value * (1 / row[r]);
    }
  }
}

inline double dot(const double* a, const double* b, Index size) {
  constexpr Index kCount = kLanes<double>;
  Vec<double> sums[2] = {};
  Index i = 0;
  for (; i + 2 * kCount <= size; i += 2 * kCount) {
    sums[0] += load(a + i) * load(b + i);
    sums[1] += load(a + i + kCount) * load(b + i + kCount);
  }
  if (i + kCount <= size) sums[0] += load(a + i) * load(b + i);
  double rest = 0;
  for (i = vector_start(size); i < size; ++i) rest += a[i] * b[i];
  return sum_lanes<double>(sums[0] + sums[1]) + rest;
}

inline void add_scaled(double factor, const double* from, Index size, double* to) {
  map_points(size, to, [=](auto sum, auto x) SBAY_INLINE { return sum + factor * x; }, to, from);
}

inline void outer(const double* a, Index a_size, const double* b, Index b_size, double* to) {
  for (Index i = 0; i < a_size; ++i, to += b_size) {
    map_points(b_size, to, [factor = a[i]](auto x) SBAY_INLINE { return factor * x; }, b);
  }
}

inline void transposed(const double* a, Index rows, Index columns, Index stride, double* out,
                       Index out_stride) {
  constexpr Index kSide = kLanes<double>;
  if (rows < kSide || columns < kSide) {
    for (Index r = 0; r < rows; ++r) {
      for (Index c = 0; c < columns; ++c) out[c * out_stride + r] = a[r * stride + c];
    }
    return;
  }
  // The last square of each side overlaps the one before it.
  for (Index r = 0; r < rows; r += kSide) {
    for (Index c = 0; c < columns; c += kSide) {
      const Index top = min(r, rows - kSide);
      const Index left = min(c, columns - kSide);
      transpose([&](Index i) SBAY_INLINE { return load(a + (top + i) * stride + left); },
                [&](Index i, Vec<double> row)
                    SBAY_INLINE { store(out + (left + i) * out_stride + top, row); });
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
