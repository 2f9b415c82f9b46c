#include "cpu/own_grids.h"

#include <algorithm>
#include <limits>
#include <numeric>

namespace sbay::cpu {
namespace {

// Takes moments [n_spans, order] to features.
SparseMatrix moment_matrix(const Splines& splines) {
  const Index order = splines.order();
  return {splines.n_spans() * order, splines.n_basis, [=](const SparseMatrix::Visit& visit) {
            for (Index span = 0; span < splines.n_spans(); ++span) {
              for (Index j = span; j < span + order; ++j) {
                for (Index k = 0; k < order; ++k)
                  visit(span * order + k, j, splines.piece(span, j)[k]);
              }
            }
          }};
}

// One curve at a time, cut into Pieces. Its nodes are the breaks, and its observed points from the
// first break up to the last. A break takes the interpolated value, which leaves the curve as it
// was.
class Cutter {
 public:
  Cutter(const std::vector<double>& breaks, Index order, Index n_points)
      : breaks_(breaks),
        order_(order),
        n_points_(n_points),
        t_(n_points + kSlack),
        point_z_(t_.size()),
        columns_(t_.size()),
        spans_(t_.size()),
        cuts_(breaks.size()),
        z_(t_.size() + breaks.size()),
        values_(z_.size()),
        slots_(z_.size()) {}

  // False if the curve has no observed point.
  template <class T>
  bool cut(const T* curve, const double* grid) {
    const Index size = observe(curve, grid);
    if (size > 0) find_cuts(size, curve);
    return size > 0;
  }

  // After cut(). It may write kSlack values past the moments.
  void moments(double* out) const { kernels().piece_moments(pieces(), values_.data(), out); }

  // The transpose, onto zeros.
  void adjoint(const double* polynomials, double* out) {
    kernels().piece_adjoint(pieces(), polynomials, values_.data());
    for (Index i = first_; i < end_; ++i) out[columns_[i]] = values_[node_of(i, first_)];
    for (const auto& [node, left, right, share] : cuts_) {
      out[left] += (1 - share) * values_[node];
      out[right] += share * values_[node];
    }
  }

 private:
  // A break's value is (1 - share) curve[left] + share curve[right].
  struct Cut {
    Index node, left, right;
    double share;
  };

  Pieces pieces() const { return {z_.data(), slots_.data(), cuts_.back().node, order_}; }
  // A point's span gives its place among the nodes, so no merge has to branch on the values.
  Index node_of(Index point, Index first) const { return point - first + spans_[point] + 1; }

  // Fills t_ and columns_, and returns their size.
  template <class T>
  Index observe(const T* curve, const double* grid) {
    const GridOrder order(grid, n_points_);
    if (!order.descending && kernels().of<T>().find_gaps(curve, order.size, columns_.data()) == 0) {
      std::copy_n(grid, order.size, t_.begin());
      std::iota(columns_.begin(), columns_.end(), Index{0});
      return order.size;
    }
    Index size = 0;
    for (Index rank = 0; rank < order.size; ++rank) {
      const Index i = order[rank];
      t_[size] = grid[i];
      columns_[size] = i;
      size += std::isnan(curve[i]) ? 0 : 1;
    }
    return size;
  }

  template <class T>
  void find_cuts(Index size, const T* curve) {
    const Index n_spans = std::ssize(breaks_) - 1;
    const Index order = order_;  // a copy stays in its register
    Index first = 0;
    Index end = size;
    while (first < end && t_[first] < breaks_[0]) ++first;
    while (first < end && t_[end - 1] >= breaks_[n_spans]) --end;
    kernels().place_points(breaks_.data(), n_spans, &t_[first], end - first, &spans_[first],
                           &point_z_[first]);
    for (Cut& cut : cuts_) cut.right = first;  // for now, the end of the points of the span before
    for (Index i = first; i < end; ++i) {
      const Index span = spans_[i];
      const Index node = node_of(i, first);
      z_[node] = point_z_[i];
      values_[node] = curve[columns_[i]];
      slots_[node] = span * order;
      cuts_[span + 1].right = i + 1;
    }
    for (Index s = 0, next = first; s <= n_spans; ++s) {
      next = max(next, cuts_[s].right);
      const Index right = min(next, size - 1);
      const Index left = t_[right] <= breaks_[s] ? right : max<Index>(next - 1, 0);
      const Cut cut{next - first + s, columns_[left], columns_[right],
                    left == right ? 0 : (breaks_[s] - t_[left]) / (t_[right] - t_[left])};
      cuts_[s] = cut;
      z_[cut.node] = -1;
      values_[cut.node] = (1 - cut.share) * curve[cut.left] + cut.share * curve[cut.right];
      slots_[cut.node] = s * order;
    }
    std::fill_n(&slots_[cuts_.back().node + 1], kSlack, n_spans * order);
    first_ = first;
    end_ = end;
  }

  const std::vector<double>& breaks_;
  Index order_, n_points_;
  // Of each observed point, by rising t. Those from first_ up to end_ are nodes.
  std::vector<double> t_, point_z_;
  std::vector<Index> columns_, spans_;
  Index first_ = 0, end_ = 0;
  std::vector<Cut> cuts_;
  // Of each node.
  std::vector<double> z_, values_;
  std::vector<Index> slots_;
};

std::vector<double> breaks_of(const Splines& splines) {
  return {splines.breaks(), splines.breaks() + splines.n_spans() + 1};
}

}  // namespace

template <class T>
OwnGridProjection<T>::OwnGridProjection(const Splines& splines)
    : breaks_(breaks_of(splines)), order_(splines.order()), band_(moment_matrix(splines)) {}

template <class T>
void OwnGridProjection<T>::operator()(const T* curves, const double* grids, Index rows,
                                      Index n_points, T* features) const {
  const Index width = band_.n_inputs();
  const Index chunk = chunk_rows(rows, width);
  Cutter cutter(breaks_, order_, n_points);
  std::vector<double> moments(chunk * width + kSlack);
  std::vector<double> sums(chunk * band_.n_outputs());
  for (Index top = 0; top < rows; top += chunk) {
    const Index count = min(chunk, rows - top);
    for (Index r = 0; r < count; ++r, curves += n_points, grids += n_points) {
      if (cutter.cut(curves, grids)) {
        cutter.moments(&moments[r * width]);
      } else {
        std::fill_n(&moments[r * width], width, std::numeric_limits<double>::quiet_NaN());
      }
    }
    band_.multiply(moments.data(), count, sums.data());
    features = std::copy_n(sums.begin(), count * band_.n_outputs(), features);
  }
}

template <class T>
OwnGridAdjoint<T>::OwnGridAdjoint(const Splines& splines)
    : breaks_(breaks_of(splines)),
      order_(splines.order()),
      band_(transposed(moment_matrix(splines))) {}

template <class T>
void OwnGridAdjoint<T>::operator()(const T* features, const T* curves, const double* grids,
                                   Index rows, Index n_points, T* out) const {
  const Index width = band_.n_outputs();
  const Index chunk = chunk_rows(rows, width);
  Cutter cutter(breaks_, order_, n_points);
  std::vector<double> given;
  std::vector<double> polynomials(chunk * width + kSlack);
  std::vector<double> sums(n_points);
  for (Index top = 0; top < rows; top += chunk) {
    const Index count = min(chunk, rows - top);
    given.assign(features + top * band_.n_inputs(), features + (top + count) * band_.n_inputs());
    band_.multiply(given.data(), count, polynomials.data());
    for (Index r = 0; r < count; ++r, curves += n_points, grids += n_points) {
      std::ranges::fill(sums, 0);
      if (cutter.cut(curves, grids)) cutter.adjoint(&polynomials[r * width], sums.data());
      out = std::copy(sums.begin(), sums.end(), out);
    }
  }
}

template class OwnGridProjection<float>;
template class OwnGridProjection<double>;
template class OwnGridAdjoint<float>;
template class OwnGridAdjoint<double>;

}  // namespace sbay::cpu
