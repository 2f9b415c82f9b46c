#include "cpu/project.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace sbay::cpu {
namespace {

constexpr Index kChunkRows = 32;  // few enough to be still cached when gaps force a second pass

// Calls visit(missing, left, right, share) for each missing point, whose interpolated value is
// (1 - share) row[left] + share row[right]. Filling it in leaves the interpolant as it was.
template <class T, class Visit>
void for_each_gap(const T* row, const std::vector<double>& grid, Visit visit) {
  const Index size = std::ssize(grid);
  for (Index start = 0; start < size; ++start) {
    if (!std::isnan(row[start])) continue;
    Index end = start + 1;
    while (end < size && std::isnan(row[end])) ++end;
    if (end - start == size) return;
    const Index left = start > 0 ? start - 1 : end;
    const Index right = end < size ? end : left;
    const double width = grid[right] - grid[left];
    for (Index i = start; i < end; ++i) {
      // Among repeated grid points, any share gives the same integral.
      visit(i, left, right, static_cast<T>(width == 0 ? 0 : (grid[i] - grid[left]) / width));
    }
    start = end;
  }
}

template <class T>
bool has_nan(const T* values, Index size) {
  unsigned found = 0;  // no early exit, so that the loop is vectorised
  for (Index i = 0; i < size; ++i) found |= std::isnan(values[i]) ? 1U : 0U;
  return found != 0;
}

// The observed points of one row at a time.
struct Observed {
  std::vector<double> t, x;
  std::vector<Index> column;
  Index size = 0;

  explicit Observed(Index n_points) : t(n_points), x(n_points), column(n_points) {}

  template <class T>
  void read(const T* curve, const double* grid) {
    const GridOrder order(grid, std::ssize(t));
    size = 0;
    for (Index rank = 0; rank < order.size; ++rank) {
      const Index i = order[rank];
      t[size] = grid[i];
      x[size] = curve[i];
      column[size] = i;
      size += std::isnan(curve[i]) ? 0 : 1;
    }
  }
};

// The cheaper of the two layouts. See Note [Grouped inputs].
template <class T>
AlignedBand<T> best_band(const std::vector<BandEntry>& entries, Index n_points, Index n_basis,
                         bool adjoint) {
  constexpr Index kStepsPerBlock = 3;  // what a block's sums and stores cost
  const auto cost = [](const BandLayout& band) {
    return band.offset.back() + kStepsPerBlock * std::ssize(band.first);
  };
  const Index lanes = kernels().of<T>().lanes;
  const BandLayout plain(entries, n_points, n_basis, adjoint, lanes);
  const BandLayout grouped(entries, n_points, n_basis, adjoint, lanes / kInputGroup<T>,
                           kInputGroup<T>);
  return {entries, grouped.fits() && cost(grouped) < cost(plain) ? grouped : plain};
}

template <class T>
bool multiply(const AlignedBand<T>& band, const T* in, Index rows, T* out) {
  return kernels().of<T>().band_product({band.first.data(), band.offset.data(), band.weights.data(),
                                         band.n_inputs, band.n_outputs, band.group},
                                        in, rows, out);
}

}  // namespace

template <class T>
SharedGridProjection<T>::SharedGridProjection(const Splines& splines, const double* grid,
                                              Index n_points)
    : SharedGridProjection(band_entries(splines, grid, n_points), grid, n_points, splines.n_basis) {
}

template <class T>
SharedGridProjection<T>::SharedGridProjection(const std::vector<BandEntry>& entries,
                                              const double* grid, Index n_points, Index n_basis)
    : grid_(grid, grid + n_points),
      forward_(best_band<T>(entries, n_points, n_basis, false)),
      backward_(best_band<T>(entries, n_points, n_basis, true)) {}

template <class T>
void SharedGridProjection<T>::project(const T* curves, Index rows, T* features) const {
  const Index n_points = forward_.n_inputs;
  std::vector<T> filled;
  bool gaps = false;
  for (Index top = 0; top < rows; top += kChunkRows) {
    const Index count = min(kChunkRows, rows - top);
    const T* in = curves + top * n_points;
    T* out = features + top * forward_.n_outputs;
    // A gap shows as NaN in the product, so complete curves are never searched.
    if (!gaps && multiply(forward_, in, count, out)) continue;
    filled.assign(in, in + count * n_points);
    gaps = false;
    for (Index r = 0; r < count; ++r) {
      T* row = filled.data() + r * n_points;
      for_each_gap(in + r * n_points, grid_, [&](Index i, Index left, Index right, T share) {
        row[i] = (1 - share) * row[left] + share * row[right];
        gaps = true;
      });
    }
    multiply(forward_, filled.data(), count, out);
  }
}

template <class T>
void SharedGridProjection<T>::adjoint(const T* features, const T* curves, Index rows,
                                      T* out) const {
  const Index n_points = backward_.n_outputs;
  multiply(backward_, features, rows, out);
  if (!has_nan(curves, rows * n_points)) return;
  for (Index r = 0; r < rows; ++r, curves += n_points, out += n_points) {
    for_each_gap(curves, grid_, [&](Index i, Index left, Index right, T share) {
      out[left] += (1 - share) * out[i];
      out[right] += share * out[i];
    });
    for (Index i = 0; i < n_points; ++i) out[i] = std::isnan(curves[i]) ? 0 : out[i];
  }
}

template <class T>
void project_own_grids(const Splines& splines, const T* curves, const double* grids, Index rows,
                       Index n_points, T* features) {
  Observed seen(n_points);
  std::vector<double> moments(splines.n_spans() * splines.order());
  for (Index r = 0; r < rows; ++r, features += splines.n_basis) {
    seen.read(curves + r * n_points, grids + r * n_points);
    if (seen.size == 0) {
      std::fill_n(features, splines.n_basis, std::numeric_limits<T>::quiet_NaN());
      continue;
    }
    for (Index span = 0; span < splines.n_spans(); ++span) {
      span_moments(splines, span, {seen.t.data(), seen.x.data(), seen.size},
                   &moments[span * splines.order()]);
    }
    for (Index j = 0; j < splines.n_basis; ++j) {
      features[j] = static_cast<T>(feature_from_moments(splines, j, moments.data()));
    }
  }
}

template <class T>
void adjoint_own_grids(const Splines& splines, const T* features, const T* curves,
                       const double* grids, Index rows, Index n_points, T* out) {
  Observed seen(n_points);
  std::vector<double> polynomials(splines.n_spans() * splines.order());
  for (Index r = 0; r < rows; ++r, features += splines.n_basis, out += n_points) {
    seen.read(curves + r * n_points, grids + r * n_points);
    for (Index span = 0; span < splines.n_spans(); ++span) {
      span_polynomial(splines, span, features, &polynomials[span * splines.order()]);
    }
    std::fill_n(out, n_points, T{0});
    for (Index i = 0; i < seen.size; ++i) {
      out[seen.column[i]] =
          static_cast<T>(hat_integral(splines, seen.t.data(), seen.size, i, polynomials.data()));
    }
  }
}

template class SharedGridProjection<float>;
template class SharedGridProjection<double>;
template void project_own_grids(const Splines&, const float*, const double*, Index, Index, float*);
template void project_own_grids(const Splines&, const double*, const double*, Index, Index,
                                double*);
template void adjoint_own_grids(const Splines&, const float*, const float*, const double*, Index,
                                Index, float*);
template void adjoint_own_grids(const Splines&, const double*, const double*, const double*, Index,
                                Index, double*);

}  // namespace sbay::cpu
