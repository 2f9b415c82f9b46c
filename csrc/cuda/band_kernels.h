// CUDA kernels of the projection of complete curves on many splines. See Note [The band on the
// device].
#pragma once

#include "cuda/project_kernels.h"

namespace sbay::cuda {

// A bad grid or knot puts all points in the first span, where their weights are NaN.
template <class T>
__global__ void spans_kernel(Setup in, BandMatrix<T> band) {
  const Splines splines{in.table, in.n_basis, in.degree};
  for (Index p = grid_thread(); p < in.n_points; p += grid_threads()) {
    band.spans[p] =
        *in.faults > 0 ? 0 : count_up_to(splines.breaks() + 1, splines.n_spans() - 1, in.rising[p]);
  }
}

template <class T>
__global__ void band_kernel(Setup in, BandMatrix<T> band) {
  for (Index p = grid_thread(); p < in.n_points; p += grid_threads()) {
    for (Index j = band.span(p - 1); j <= band.span(p + 1) + in.degree; ++j) {
      band.weight(p, j) = static_cast<T>(point_weight(in, p, j));
    }
  }
}

// A thread takes one feature of one row. It reads every point that reaches that spline, so each
// gap shows in some feature.
template <class T>
__global__ void band_project_kernel(BandMatrix<T> band, CurveRows<T> in, T* features) {
  const GridOrder order(in.grid, in.n_points);
  for (Index at = grid_thread(); at < in.rows * band.n_basis; at += grid_threads()) {
    const T* curve = in.curves + at / band.n_basis * in.n_points;
    const Index j = at % band.n_basis;
    T sum = 0;
    Index p = max<Index>(count_up_to(band.spans, in.n_points, j - band.degree - 1) - 1, 0);
    for (; p < in.n_points && band.span(p - 1) <= j; ++p)
      sum += band.weight(p, j) * curve[order[p]];
    features[at] = sum;
  }
}

// A thread takes one point of one row.
template <class T>
__global__ void band_adjoint_kernel(BandMatrix<T> band, CurveRows<T> in, const T* features,
                                    T* out) {
  const GridOrder order(in.grid, in.n_points);
  for (Index at = grid_thread(); at < in.rows * in.n_points; at += grid_threads()) {
    const T* own = features + at / in.n_points * band.n_basis;
    const Index p = order[at % in.n_points];
    T sum = 0;
    for (Index j = band.span(p - 1); j <= band.span(p + 1) + band.degree; ++j) {
      sum += band.weight(p, j) * own[j];
    }
    out[at] = sum;
  }
}

}  // namespace sbay::cuda
