// The steps that dominate the windows' sampler. fit/posterior/windows.h gives the model.
#pragma once

#include "cpu/algebra_kernel.h"
#include "cpu/elementwise_kernel.h"

namespace sbay::cpu {
namespace {

constexpr Index kShapeVectors = (kShapes + kLanes<double> - 1) / kLanes<double>;  // in a ShapeRow

template <int kVectors = kTileVectors>
SBAY_INLINE inline void sum_shapes_from(Index column, Product<double> p, Index length,
                                        double* out) {
  const auto put = [=](Index r, Index c, Vec<double> sum)
                       SBAY_INLINE { store(out + r * p.b_step + c, sum); };
  for (; column + kVectors * kLanes<double> <= length; column += kVectors * kLanes<double>) {
    tile<kShapes, kVectors>(p, 0, column, put);
    p.b += kVectors * kLanes<double>;
  }
  if constexpr (kVectors > 1) sum_shapes_from<kVectors - 1>(column, p, length, out);
}

inline void sum_shapes(const ShapeRow* sines, Index count, const double* sums, Index stride,
                       Index length, double* out) {
  sum_shapes_from(0, {sines->at, 1, kShapeStride, sums, stride, count}, length, out);
}

inline void mix_shapes(const ShapeRow* sines, Index count, const double* sums, Index stride,
                       Index length, ShapeRow* out) {
  multiply(Product<double>{sums, 1, stride, sines->at, kShapeStride, count}, 0, length, 0, kShapes,
           Accumulate{out->at, kShapeStride, false});
}

// The products of the features with kCount series.
template <int kCount>
SBAY_INLINE inline void dot_shapes_with(const Series& features, Index stride, const Series* series,
                                        ShapeRow* out) {
  Index length = 0;
  for (int j = 0; j < kCount; ++j) length = max(length, min(series[j].length, features.length));
  Vec<double> sums[kCount][kShapes] = {};
  for (Index k = 0; k < length; k += kLanes<double>) {
    Vec<double> own[kShapes];
    SBAY_UNROLL
    for (int s = 0; s < kShapes; ++s) own[s] = load(features.values + s * stride + k);
    SBAY_UNROLL
    for (int j = 0; j < kCount; ++j) {
      const Vec<double> other = load(series[j].values + k);
      SBAY_UNROLL
      for (int s = 0; s < kShapes; ++s) sums[j][s] += own[s] * other;
    }
  } SBAY_UNROLL
  for (int j = 0; j < kCount; ++j) {
    SBAY_UNROLL
    for (Index first = 0; first < kShapes; first += kLanes<double>) {
      store(out[j].at + first, sum_each([&](Index s) SBAY_INLINE {
              return first + s < kShapes ? sums[j][first + s] : Vec<double>{};
            }));
    }
  }
}

inline void dot_shapes(const Series& features, Index stride, const Series* series, Index count,
                       ShapeRow* out) {
  constexpr int kAtOnce = kTileVectors > 2 ? 5 : 2;  // as many as the registers hold
  Index j = 0;
  for (; j + kAtOnce <= count; j += kAtOnce)
    dot_shapes_with<kAtOnce>(features, stride, series + j, out + j);
  for (; j < count; ++j) dot_shapes_with<1>(features, stride, series + j, out + j);
}

// Forward substitution for kCount rows from `top` on. A target's row has no diagonal to divide by.
template <int kCount>
SBAY_INLINE inline void whiten_rows(const Conditioned& given, Index top, ShapeRow* rows) {
  Vec<double> own[kCount][kShapeVectors];
  const auto each = [](auto step) SBAY_INLINE {
    SBAY_UNROLL
    for (int r = 0; r < kCount; ++r) {
      SBAY_UNROLL
      for (Index v = 0; v < kShapeVectors; ++v) step(r, v, v * kLanes<double>);
    }
  };
  each([&](int r, Index v, Index at) SBAY_INLINE { own[r][v] = load(rows[top + r].at + at); });
  const double* above = given.factor + top;
  for (Index k = 0, end = min(top, given.size); k < end; ++k, above += given.stride) {
    each([&](int r, Index v, Index at)
             SBAY_INLINE { own[r][v] -= above[r] * load(rows[k].at + at); });
  }
  each([&](int r, Index v, Index at) SBAY_INLINE {
    SBAY_UNROLL
    for (int k = 0; k < r; ++k) own[r][v] -= above[k * given.stride + r] * own[k][v];
    if (top < given.size) own[r][v] *= given.reciprocals[top + r];
    store(rows[top + r].at + at, own[r][v]);
  });
}

inline void whiten_shapes(const Conditioned& conditioned, ShapeRow* rows) {
  const Conditioned given =
      conditioned;  // or else each store would make the compiler read it again
  Index top = 0;
  for (; top + kShapes <= given.size; top += kShapes) whiten_rows<kShapes>(given, top, rows);
  for (; top < given.size + given.outputs; ++top) whiten_rows<1>(given, top, rows);
}

// With the Schur complement M [5, 5] and the products r_c [5] with the residuals, A = I + g M gives
//   -C log det A / 2 - (m / 2) sum_c log(1 - g r_c' A^-1 r_c / squares_c).
// A lane holds each gain g.
SBAY_INLINE inline Vec<double> evidence_at(const Conditioned& given, const ShapeRow* schur,
                                           const ShapeRow* residuals, Vec<double> gain) {
  constexpr Index kSafeFactors = 16;  // whose product cannot underflow
  // A = L D L'
  Vec<double> lower[kShapes][kShapes];
  Vec<double> inverse[kShapes];  // of D
  Vec<double> determinant = Vec<double>{} + 1;
  Vec<Index> positive = Vec<Index>{} - 1;
  SBAY_UNROLL
  for (Index i = 0; i < kShapes; ++i) {
    Vec<double> scaled[kShapes];  // row i of L D
    SBAY_UNROLL
    for (Index j = 0; j <= i; ++j) {
      scaled[j] = gain * schur[i].at[j] + (i == j ? 1.0 : 0.0);
      SBAY_UNROLL
      for (Index k = 0; k < j; ++k) scaled[j] -= scaled[k] * lower[j][k];
      if (j < i) lower[i][j] = scaled[j] * inverse[j];
    }
    positive &= scaled[i] > 0;
    inverse[i] = 1 / scaled[i];
    determinant *= scaled[i];
  }
  Vec<double> loss = static_cast<double>(given.outputs) * logarithm(determinant);
  for (Index first = 0; first < given.outputs; first += kSafeFactors) {
    Vec<double> left = Vec<double>{} + 1;
    for (Index c = first; c < min(first + kSafeFactors, given.outputs); ++c) {
      if (given.squares[c] == 0) continue;
      Vec<double> solved[kShapes];
      Vec<double> explained{};
      SBAY_UNROLL
      for (Index i = 0; i < kShapes; ++i) {
        solved[i] = Vec<double>{} + residuals[c].at[i];
        SBAY_UNROLL
        for (Index k = 0; k < i; ++k) solved[i] -= lower[i][k] * solved[k];
        explained += solved[i] * solved[i] * inverse[i];
      }
      left *= clamped(1 - gain / given.squares[c] * explained, given.least_share, 1);
    }
    loss += given.rows * logarithm(left);
  }
  return positive ? -loss / 2 : -__builtin_inf();
}

inline void window_evidence(const Conditioned& given, const ShapeRow* whitened, const ShapeRow* own,
                            Index count, double* values) {
  ShapeRow schur[kShapes];
  __builtin_memcpy(schur, own, sizeof(schur));
  tile<kShapes, kShapeVectors>(
      Product<double>{whitened->at, 1, kShapeStride, whitened->at, kShapeStride, given.size}, 0, 0,
      Accumulate{schur->at, kShapeStride, true, -1});
  for (Index i = 0; i < count; i += kLanes<double>) {
    store(values + i, evidence_at(given, schur, whitened + given.size, load(values + i)));
  }
}

}  // namespace
}  // namespace sbay::cpu
