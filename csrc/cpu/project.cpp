#include "cpu/project.h"

#include <algorithm>
#include <memory>
#include <numeric>
#include <tuple>
#include <utility>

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

// A run of missing points. Filling it in leaves the interpolant as it was.
struct Gap {
  Index first, end;

  // Calls visit(i, share) for each point of a gap between two observed ones. Its interpolated value
  // is (1 - share) row[first - 1] + share row[end].
  template <class T>
  void interpolate(const double* grid, auto visit) const {
    const double from = grid[first - 1];
    // Among repeated grid points, any share gives the same integral.
    const double width = grid[end] == from ? 1 : grid[end] - from;
    const auto at = [&](Index i) { visit(i, static_cast<T>((grid[i] - from) / width)); };
    at(first);  // most gaps have no other, and then skip the set-up of a vectorised loop
    for (Index i = first + 1; i < end; ++i) at(i);
  }
};

// The gaps of one row at a time.
template <class T>
class Gaps {
 public:
  explicit Gaps(Index n_points)
      : n_points_(n_points), edges_(std::make_unique_for_overwrite<Index[]>(n_points + 1)) {}

  // Calls inner(gap) between observed points, and outer(gap, held) at an end of the row, where the
  // value of the point `held` stands in. A row with no observed point holds one of its own NaN.
  // Returns whether there were any.
  bool for_each(const T* row, auto inner, auto outer) {
    const Index count = kernels().of<T>().find_gaps(row, n_points_, edges_.get());
    for (Index k = 0; k < count; ++k) {
      const Gap gap{edges_[2 * k], edges_[2 * k + 1]};
      if (gap.end == n_points_) {
        outer(gap, max<Index>(gap.first - 1, 0));
      } else if (gap.first == 0) {
        outer(gap, gap.end);
      } else {
        inner(gap);
      }
    }
    return count > 0;
  }

 private:
  Index n_points_;
  std::unique_ptr<Index[]> edges_;
};

// Returns whether there were any.
template <class T>
bool fill_gaps(const std::vector<double>& grid, std::vector<T>& rows) {
  Gaps<T> gaps(std::ssize(grid));
  bool any = false;
  for (T* row = rows.data(); row < rows.data() + rows.size(); row += grid.size()) {
    any |= gaps.for_each(
        row,
        [&](Gap gap) {
          gap.interpolate<T>(
              grid.data(), [row, left = row[gap.first - 1], right = row[gap.end]](
                               Index i, T share) { row[i] = (1 - share) * left + share * right; });
        },
        [&](Gap gap, Index held) { std::fill(row + gap.first, row + gap.end, T{row[held]}); });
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
  Gaps<T> gaps(n_points);
  for (Index r = 0; r < rows; ++r, curves += n_points, out += n_points) {
    if (r % kChunkRows == 0) {
      band_.multiply(features + r * band_.n_inputs(), min(kChunkRows, rows - r), out);
    }
    gaps.for_each(
        curves,
        [&](Gap gap) {
          T left = 0;
          T right = 0;
          gap.interpolate<T>(grid_.data(), [&](Index i, T share) {
            left += (1 - share) * out[i];
            right += share * std::exchange(out[i], 0);
          });
          out[gap.first - 1] += left;
          out[gap.end] += right;
        },
        [&](Gap gap, Index held) {
          out[held] += std::reduce(out + gap.first, out + gap.end);
          std::fill(out + gap.first, out + gap.end, 0);
        });
  }
}

template class SharedGridProjection<float>;
template class SharedGridProjection<double>;
template class SharedGridAdjoint<float>;
template class SharedGridAdjoint<double>;

}  // namespace sbay::cpu
