#include "cpu/project.h"

#include <algorithm>
#include <memory>
#include <tuple>

namespace sbay::cpu {
namespace {

// Takes a complete curve to its features.
SparseMatrix projection_matrix(const Splines& splines, std::span<const double> grid) {
  const GridOrder order(grid.data(), std::ssize(grid));
  std::vector<double> t(order.size);
  for (Index i = 0; i < order.size; ++i) t[i] = grid[order[i]];
  std::vector<std::tuple<Index, Index, double>> entries;  // kept, as they are visited twice
  entries.reserve(order.size * splines.order() + 2 * splines.n_basis);
  std::vector<double> weights(splines.n_basis);  // of one point
  for (Index i = 0; i < order.size; ++i) {
    Index first = splines.n_basis;
    Index end = 0;
    for_each_hat_moment(splines, t.data(), order.size, i, [&](Index span, Index k, double part) {
      first = min(first, span);
      end = span + splines.order();
      for (Index j = span; j < end; ++j) weights[j] += part * splines.piece(span, j)[k];
    });
    for (Index j = first; j < end; ++j) {
      entries.emplace_back(order[i], j, weights[j]);
      weights[j] = 0;
    }
  }
  return {order.size, splines.n_basis,
          [all = std::move(entries)](const SparseMatrix::Visit& visit) {
            for (const auto& entry : all) std::apply(visit, entry);
          }};
}

// The missing points of one row at a time.
template <class T>
class Gaps {
 public:
  explicit Gaps(const std::vector<double>& grid)
      : grid_(grid), places_(std::make_unique_for_overwrite<Index[]>(2 * grid.size())) {}

  std::span<const Index> find(const T* row) {
    count_ = kernels().of<T>().find_nans(row, std::ssize(grid_), places_.get());
    return {places_.get(), places_.get() + count_};
  }

  // Calls visit(missing, left, right, share) for each one found, whose interpolated value is
  // (1 - share) row[left] + share row[right]. Filling it in leaves the interpolant as it was.
  template <class Visit>
  void for_each(Visit visit) {
    const Index size = std::ssize(grid_);
    const Index count = count_ < size ? count_ : 0;
    const Index* places = places_.get();
    // The observed point after each gap, and then the one before. Runs of gaps have any length, so
    // a branch on them would often be mispredicted.
    Index* after = places_.get() + size;
    for (Index k = count - 1, next = -1, to_end = 0; k >= 0; next = places[k--]) {
      to_end = 1 + to_end * Index{places[k] + 1 == next};
      after[k] = places[k] + to_end;
    }
    for (Index k = 0, last = -1, before = -1; k < count; last = places[k++]) {
      const Index i = places[k];
      before = i - 1 == last ? before : i - 1;
      const Index left = before >= 0 ? before : after[k];
      const Index right = after[k] < size ? after[k] : left;
      const double width = grid_[right] - grid_[left];
      // Among repeated grid points, any share gives the same integral.
      visit(i, left, right, static_cast<T>(width == 0 ? 0 : (grid_[i] - grid_[left]) / width));
    }
  }

 private:
  const std::vector<double>& grid_;
  std::unique_ptr<Index[]> places_;  // [2, n_points]: the gaps, and scratch
  Index count_ = 0;
};

// Returns whether there were any.
template <class T>
bool fill_gaps(const std::vector<double>& grid, std::vector<T>& rows) {
  Gaps<T> gaps(grid);
  bool any = false;
  for (T* row = rows.data(); row < rows.data() + rows.size(); row += grid.size()) {
    any |= !gaps.find(row).empty();
    gaps.for_each([=](Index i, Index left, Index right, T share) {
      row[i] = (1 - share) * row[left] + share * row[right];
    });
  }
  return any;
}

}  // namespace

template <class T>
SharedGridProjection<T>::SharedGridProjection(const Splines& splines, std::span<const double> grid)
    : grid_(grid.begin(), grid.end()), band_(projection_matrix(splines, grid)) {}

template <class T>
void SharedGridProjection<T>::operator()(const T* curves, Index rows, T* features) const {
  std::vector<T> filled;
  bool gaps = false;
  for (Index top = 0; top < rows; top += kChunkRows) {
    const Index count = min(kChunkRows, rows - top);
    const T* in = curves + top * band_.n_inputs();
    T* out = features + top * band_.n_outputs();
    // A gap shows as NaN in the product, so complete curves are never searched.
    if (!gaps && band_.multiply(in, count, out)) continue;
    filled.assign(in, in + count * band_.n_inputs());
    gaps = fill_gaps(grid_, filled);
    if (band_.multiply(filled.data(), count, out)) continue;
    for (Index r = 0; r < count; ++r) {  // a spline that reads no point would otherwise give 0
      const T first = filled[r * band_.n_inputs()];
      if (std::isnan(first)) std::fill_n(out + r * band_.n_outputs(), band_.n_outputs(), first);
    }
  }
}

template <class T>
SharedGridAdjoint<T>::SharedGridAdjoint(const Splines& splines, std::span<const double> grid)
    : grid_(grid.begin(), grid.end()), band_(transposed(projection_matrix(splines, grid))) {}

template <class T>
void SharedGridAdjoint<T>::operator()(const T* features, const T* curves, Index rows,
                                      T* out) const {
  const Index n_points = band_.n_outputs();
  Gaps<T> gaps(grid_);
  for (Index r = 0; r < rows; ++r, curves += n_points, out += n_points) {
    if (r % kChunkRows == 0) {
      band_.multiply(features + r * band_.n_inputs(), min(kChunkRows, rows - r), out);
    }
    const std::span<const Index> missing = gaps.find(curves);
    gaps.for_each([=](Index i, Index left, Index right, T share) {
      out[left] += (1 - share) * out[i];
      out[right] += share * out[i];
    });
    for (const Index i : missing) out[i] = 0;
  }
}

template class SharedGridProjection<float>;
template class SharedGridProjection<double>;
template class SharedGridAdjoint<float>;
template class SharedGridAdjoint<double>;

}  // namespace sbay::cpu
