// Exact integrals of piecewise-linear curves against B-splines.
//
// Note [Span polynomials]
// On knot span s, the degree + 1 splines s .. s + degree are polynomials in z, which runs from -1
// to 1 across the span. A curve enters only through its moments m_k = int X(t) z^k dt, which
// Gauss-Legendre nodes give exactly. Centring z keeps the monomials well conditioned.
#pragma once

#include <cmath>

#include "core/common.h"

namespace sbay {

// A view of the flat table that fill_spline_table builds.
struct Splines {
  const double* table;
  Index n_basis;
  Index degree;

  SBAY_HD Index order() const { return degree + 1; }
  SBAY_HD Index n_spans() const { return n_basis - degree; }
  SBAY_HD Index n_nodes() const { return (degree + 3) / 2; }
  SBAY_HD Index table_size() const {
    return n_spans() * (1 + order() * order()) + 1 + 2 * n_nodes();
  }
  // [n_spans + 1]: the knots of the base interval.
  SBAY_HD const double* breaks() const { return table; }
  // [n_nodes] each: the quadrature rule on [0, 1].
  SBAY_HD const double* nodes() const { return breaks() + n_spans() + 1; }
  SBAY_HD const double* node_weights() const { return nodes() + n_nodes(); }
  // [order]: the coefficients, by rising power of z, of `spline` on `span`.
  SBAY_HD const double* piece(Index span, Index spline) const {
    return node_weights() + n_nodes() + (span * order() + spline - span) * order();
  }
};

// The observed points of one curve, by rising t. The end values are held beyond them.
struct Polyline {
  const double* t;
  const double* x;
  Index size;
};

// How many of the sorted values are <= key.
SBAY_HD Index count_up_to(const double* values, Index size, double key) {
  Index low = 0;
  while (low < size) {
    const Index middle = (low + size) / 2;
    if (values[middle] <= key) {
      low = middle + 1;
    } else {
      size = middle;
    }
  }
  return low;
}

SBAY_HD double horner(const double* coefficients, Index order, double z) {
  double sum = 0;
  for (Index k = order - 1; k >= 0; --k) sum = sum * z + coefficients[k];
  return sum;
}

// The stretch between observed points `right - 1` and `right`. Segments 0 and `size` are the held
// ends, cut off at the domain.
struct Segment {
  double from, to;
  Index left, right;

  SBAY_HD Segment(const Splines& splines, const double* t, Index size, Index index)
      : from(index == 0 ? splines.breaks()[0] : t[index - 1]),
        to(index == size ? splines.breaks()[splines.n_spans()] : t[index]),
        left(max<Index>(index - 1, 0)),
        right(min(index, size - 1)) {}
};

// Calls visit(z, share, weight) at each quadrature node of the segment's part inside `span`.
// `share` is the right point's part in the interpolated value.
template <class Visit>
SBAY_HD void for_each_node(const Splines& splines, Index span, const Segment& segment,
                           Visit visit) {
  const double start = splines.breaks()[span];
  const double end = splines.breaks()[span + 1];
  const double from = max(start, segment.from);
  const double length = min(end, segment.to) - from;
  if (!(length > 0)) return;
  const double to_z = 2 / (end - start);
  const double to_share = 1 / (segment.to - segment.from);
  for (Index q = 0; q < splines.n_nodes(); ++q) {
    // Differences first, so that a grid of Unix times loses no digits.
    const double step = length * splines.nodes()[q];
    visit((from - start + step) * to_z - 1, (from - segment.from + step) * to_share,
          length * splines.node_weights()[q]);
  }
}

// moments[k] = int over the span of X(t) z^k dt, for k < order.
SBAY_HD void span_moments(const Splines& splines, Index span, const Polyline& curve,
                          double* moments) {
  const Index order = splines.order();
  for (Index k = 0; k < order; ++k) moments[k] = 0;
  for (Index i = count_up_to(curve.t, curve.size, splines.breaks()[span]); i <= curve.size; ++i) {
    const Segment segment(splines, curve.t, curve.size, i);
    const double left = curve.x[segment.left];
    const double right = curve.x[segment.right];
    for_each_node(splines, span, segment, [&](double z, double share, double weight) {
      double term = weight * (left * (1 - share) + right * share);
      for (Index k = 0; k < order; ++k, term *= z) moments[k] += term;
    });
    if (segment.to >= splines.breaks()[span + 1]) break;
  }
}

// int X(t) B_j(t) dt, from moments [n_spans, order].
SBAY_HD double feature_from_moments(const Splines& splines, Index j, const double* moments) {
  double sum = 0;
  const Index last = min(j, splines.n_spans() - 1);
  for (Index span = max<Index>(j - splines.degree, 0); span <= last; ++span) {
    const double* piece = splines.piece(span, j);
    for (Index k = 0; k < splines.order(); ++k)
      sum += piece[k] * moments[span * splines.order() + k];
  }
  return sum;
}

// polynomial [order] = sum_j coefficients[j] B_j on the span: the transpose of the step above.
template <class T>
SBAY_HD void span_polynomial(const Splines& splines, Index span, const T* coefficients,
                             double* polynomial) {
  for (Index k = 0; k < splines.order(); ++k) {
    double sum = 0;
    for (Index j = span; j <= span + splines.degree; ++j) {
      sum += coefficients[j] * splines.piece(span, j)[k];
    }
    polynomial[k] = sum;
  }
}

// Calls visit(span, z, weight) at the nodes that integrate against the hat function of `point`.
template <class Visit>
SBAY_HD void for_each_hat_node(const Splines& splines, const double* t, Index size, Index point,
                               Visit visit) {
  for (Index i = point; i <= point + 1; ++i) {
    const Segment segment(splines, t, size, i);
    Index span = count_up_to(splines.breaks() + 1, splines.n_spans(), segment.from);
    for (; span < splines.n_spans() && splines.breaks()[span] < segment.to; ++span) {
      for_each_node(splines, span, segment, [&](double z, double share, double weight) {
        const double hat =
            (segment.left == point ? 1 - share : 0) + (segment.right == point ? share : 0);
        visit(span, z, weight * hat);
      });
    }
  }
}

// int hat_point(t) g(t) dt, where g is given by polynomials [n_spans, order].
SBAY_HD double hat_integral(const Splines& splines, const double* t, Index size, Index point,
                            const double* polynomials) {
  double sum = 0;
  for_each_hat_node(splines, t, size, point, [&](Index span, double z, double weight) {
    sum += weight * horner(polynomials + span * splines.order(), splines.order(), z);
  });
  return sum;
}

// Reads a grid row by rising t, whichever way it is stored. NaN entries are padding.
struct GridOrder {
  Index size;
  bool descending = false;

  SBAY_HD GridOrder(const double* grid, Index size) : size(size) {
    Index first = 0;
    Index last = size - 1;
    while (first < last && std::isnan(grid[first])) ++first;
    while (first < last && std::isnan(grid[last])) --last;
    descending = grid[last] < grid[first];
  }
  SBAY_HD Index operator[](Index rank) const { return descending ? size - 1 - rank : rank; }
};

}  // namespace sbay
