#include "cpu/own_grids.h"

#include <algorithm>
#include <limits>

namespace sbay::cpu {
namespace {

// Takes moments [n_spans, order] to features.
SparseMatrix moment_matrix(const Splines& splines) {
  const Index order = splines.order();
  SparseMatrix matrix{splines.n_spans() * order, splines.n_basis, {}};
  matrix.entries.reserve(matrix.n_inputs * order);
  for (Index span = 0; span < splines.n_spans(); ++span) {
    for (Index j = span; j < span + order; ++j) {
      for (Index k = 0; k < order; ++k) {
        matrix.entries.push_back({span * order + k, j, splines.piece(span, j)[k]});
      }
    }
  }
  return matrix;
}

// One curve at a time, cut into Pieces. Its nodes are the breaks, and its observed points from the
// first break up to the last. A break takes the interpolated value, which leaves the curve as it
// was.
class Cutter {
 public:
  Cutter(const std::vector<double>& breaks, Index order, Index n_points)
      : spans_{breaks.data(), std::ssize(breaks) - 1},
        order_(order),
        to_z_(spans_.n_spans),
        t_(n_points),
        columns_(n_points),
        nodes_(n_points),
        cuts_(breaks.size()),
        z_(n_points + breaks.size() + kSlack),
        values_(z_.size()),
        slots_(z_.size()) {
    for (Index s = 0; s < spans_.n_spans; ++s) to_z_[s] = z_per_unit(breaks[s], breaks[s + 1]);
  }

  // False if the curve has no observed point.
  template <class T>
  bool cut(const T* curve, const double* grid) {
    const GridOrder order(grid, std::ssize(t_));
    Index size = 0;
    for (Index rank = 0; rank < order.size; ++rank) {
      const Index i = order[rank];
      t_[size] = grid[i];
      columns_[size] = i;
      size += std::isnan(curve[i]) ? 0 : 1;
    }
    if (size > 0) place_nodes(size);
    return size > 0;
  }

  // After cut(). It may write kSlack values past the moments.
  template <class T>
  void moments(const T* curve, double* out) {
    for (Index i = first_; i < end_; ++i) values_[nodes_[i]] = curve[columns_[i]];
    for (const auto& [node, left, right, share] : cuts_) {
      values_[node] = (1 - share) * curve[left] + share * curve[right];
    }
    kernels().piece_moments(pieces(), values_.data(), out);
  }

  // The transpose, onto zeros.
  void adjoint(const double* polynomials, double* out) {
    kernels().piece_adjoint(pieces(), polynomials, values_.data());
    for (Index i = first_; i < end_; ++i) out[columns_[i]] = values_[nodes_[i]];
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

  // Each point's span gives its place among the nodes, so no merge has to branch on the values.
  void place_nodes(Index size) {
    const SpanFinder spans = spans_;  // copies, which stay in registers
    const Index order = order_;
    Index first = 0;
    Index end = size;
    while (first < end && t_[first] < spans.breaks[0]) ++first;
    while (first < end && t_[end - 1] >= spans.breaks[spans.n_spans]) --end;
    for (Cut& cut : cuts_) cut.right = first;  // for now, the end of the points of the span before
    for (Index i = first; i < end; ++i) {
      const Index span = spans(t_[i]);
      const Index node = i - first + span + 1;
      nodes_[i] = node;
      z_[node] = (t_[i] - spans.breaks[span]) * to_z_[span] - 1;
      slots_[node] = span * order;
      cuts_[span + 1].right = i + 1;
    }
    for (Index s = 0, next = first; s <= spans.n_spans; ++s) {
      next = max(next, cuts_[s].right);
      const Index node = next - first + s;
      const Index left = max<Index>(next - 1, 0);
      const Index right = min(next, size - 1);
      cuts_[s] = {node, columns_[left], columns_[right],
                  left == right ? 0 : (spans.breaks[s] - t_[left]) / (t_[right] - t_[left])};
      z_[node] = -1;
      slots_[node] = s * order;
    }
    std::fill_n(&slots_[cuts_.back().node + 1], kSlack, spans.n_spans * order);
    first_ = first;
    end_ = end;
  }

  SpanFinder spans_;
  Index order_;
  std::vector<double> to_z_;
  // Of each observed point, by rising t. Those from first_ up to end_ are nodes.
  std::vector<double> t_;
  std::vector<Index> columns_, nodes_;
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
  Cutter cutter(breaks_, order_, n_points);
  std::vector<double> moments(min(kChunkRows, rows) * width + kSlack);
  std::vector<double> sums(min(kChunkRows, rows) * band_.n_outputs());
  for (Index top = 0; top < rows; top += kChunkRows) {
    const Index count = min(kChunkRows, rows - top);
    for (Index r = 0; r < count; ++r, curves += n_points, grids += n_points) {
      if (cutter.cut(curves, grids)) {
        cutter.moments(curves, &moments[r * width]);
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
  Cutter cutter(breaks_, order_, n_points);
  std::vector<double> given;
  std::vector<double> polynomials(min(kChunkRows, rows) * width + kSlack);
  std::vector<double> sums(n_points);
  for (Index top = 0; top < rows; top += kChunkRows) {
    const Index count = min(kChunkRows, rows - top);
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
