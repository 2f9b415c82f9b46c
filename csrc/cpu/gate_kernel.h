// The gate and its adjoint. A vector holds neighbouring points.
#pragma once

#include "core/gate.h"
#include "cpu/simd.h"

namespace sbay::cpu {
namespace {

template <class T>
void gate_points(const T* open, const T* closed, const T* curve, const T* center, Index size,
                 T* out) {
  const auto gate = []<class V>(V m, V rest, V x, V c)
                        SBAY_INLINE { return Opening<V>{m, rest}(x, c); };
  map_points(size, out, gate, open, closed, curve, center);
}

template <class T>
void opening_gradient(const T* gradient, const T* curve, const T* center, Index size, T* out) {
  // NOLINTNEXTLINE(misc-redundant-expression): a gap is not equal to itself, and has no gradient.
  const auto pull = []<class V>(V g, V x, V c) SBAY_INLINE { return g * (x == x ? x - c : 0); };
  map_points(size, out, pull, gradient, curve, center);
}

// values [degree + 1] of the splines at a vector of points, from point i on.
SBAY_INLINE inline void splines_at(const PlacedPoints& points, Index i, Vec<double>* values) {
  Vec<double> near[2 * kMaxDegree];
  gather_runs(points.knots + 1, points.spans + i, 2 * points.degree, near);
  const Vec<double> t =
      clamped(load(points.t + i), points.knots[points.degree], points.knots[points.n_basis]);
  de_boor(near, points.degree, t, values);
}

inline void open_points(const PlacedPoints& points, const double* gates, double* open,
                        double* closed) {
  Vec<double> values[kMaxDegree + 1];
  Vec<double> own[kSlack];
  for (Index i = 0; i < points.count; i += kLanes<double>) {
    splines_at(points, i, values);
    gather_runs(gates, points.spans + i, points.degree + 1, own);
    const auto opening = Opening<Vec<double>>::of(values, points.degree + 1, own);
    store(open + i, opening.open);
    store(closed + i, opening.closed);
  }
}

inline void sum_splines(const PlacedPoints& points, const double* weights, double* sums) {
  const Index stride = padded_stride(points.degree + 1);
  Vec<double> values[kSlack] = {};
  for (Index i = 0; i < points.count; i += kLanes<double>) {
    splines_at(points, i, values);
    for (Index first = 0; first <= points.degree; first += kLanes<double>) {
      transpose([&](Index k) SBAY_INLINE { return values[first + k]; },
                [&](Index lane, Vec<double> own) SBAY_INLINE {
                  double* to = sums + points.spans[i + lane] * stride + first;
                  store(to, load(to) + weights[i + lane] * own);
                });
    }
  }
}

}  // namespace
}  // namespace sbay::cpu
