// Exact integrals of piecewise-linear curves against B-splines.
//
// Note [Span polynomials]
// On knot span s, the degree + 1 splines s .. s + degree are polynomials in z, which runs from -1
// to 1 across the span. Centring z keeps the monomials well conditioned. A curve enters only
// through its moments m_k = (k + 1) (k + 2) int X z^k dz, which have a closed form wherever X is a
// line.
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
  SBAY_HD Index table_size() const { return n_spans() * (1 + order() * order()) + 1; }
  // [n_spans + 1]: the knots of the base interval.
  SBAY_HD const double* breaks() const { return table; }
  // [order]: what each moment of `span` adds to the integral against `spline`.
  SBAY_HD const double* piece(Index span, Index spline) const {
    return breaks() + n_spans() + 1 + (span * order() + spline - span) * order();
  }
};

// The observed points of one curve, by rising t. The end values are held beyond them.
struct Polyline {
  const double* t;
  const double* x;
  Index size;
};

// How many of the sorted values are <= key.
SBAY_FORMULA Index count_up_to(const double* values, Index size, double key) {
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

// The knot span of a point t of the base interval, by breaks [n_spans + 1]. The interval's end
// belongs to the last span that has a length.
SBAY_FORMULA Index span_of(const double* breaks, Index n_spans, double t) {
  Index span = count_up_to(breaks + 1, n_spans - 1, t);
  while (span > 0 && breaks[span] == breaks[span + 1]) --span;
  return span;
}

// Here and below, V is a double or a vector of them.
//
// What z gains over this length, on the span from `start` to `end`.
template <class V>
SBAY_FORMULA V z_length(V length, V start, V end) {
  return 2 * (length / (end - start));
}

// A line from z = a to z = b, with the ends x_a and x_b, has the moments
//   m_k = (b - a) (x_a left_k + x_b right_k).
// Calls visit(k, left_k, right_k) for k < order. These are the sums of all products of k factors
// from (a, a, b) and from (a, b, b). Nothing is divided by b - a, so close points lose no digits.
template <class V, class Visit>
SBAY_FORMULA void for_each_line_moment(V a, V b, Index order, Visit visit) {
  V power = V{} + 1;  // a^k
  V both = power;     // the same sum, from (a, b)
  V left = power;
  V right = power;
  visit(0, left, right);
  for (Index k = 1; k < order; ++k) {
    power *= a;
    both = both * b + power;
    left = left * a + both;
    right = right * b + both;
    visit(k, left, right);
  }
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

// Calls visit(k, left, right) for each moment of `span`, with what the segment adds to it for each
// unit of its left point's value, and of its right point's.
template <class Visit>
SBAY_HD void for_each_segment_moment(const Splines& splines, Index span, const Segment& segment,
                                     Visit visit) {
  const double start = splines.breaks()[span];
  const double end = splines.breaks()[span + 1];
  const double from = max(start, segment.from);
  const double to = min(end, segment.to);
  if (!(to > from)) return;
  // Differences first, so that a grid of Unix times loses no digits.
  const double a = z_length(from - start, start, end) - 1;
  const double length = z_length(to - from, start, end);
  // The right point's share in the value at either end.
  const double first = (from - segment.from) / (segment.to - segment.from);
  const double last = (to - segment.from) / (segment.to - segment.from);
  for_each_line_moment(a, a + length, splines.order(), [&](Index k, double left, double right) {
    visit(k, length * ((1 - first) * left + (1 - last) * right),
          length * (first * left + last * right));
  });
}

// moments [order] of the curve on the span.
SBAY_HD void span_moments(const Splines& splines, Index span, const Polyline& curve,
                          double* moments) {
  for (Index k = 0; k < splines.order(); ++k) moments[k] = 0;
  for (Index i = count_up_to(curve.t, curve.size, splines.breaks()[span]); i <= curve.size; ++i) {
    const Segment segment(splines, curve.t, curve.size, i);
    for_each_segment_moment(splines, span, segment, [&](Index k, double left, double right) {
      moments[k] += left * curve.x[segment.left] + right * curve.x[segment.right];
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

// polynomial [order] = the piece of sum_j coefficients[j] B_j: the transpose of the step above.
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

// Calls visit(span, k, part) with each part of the moments of the hat function of `point`, by
// rising span.
template <class Visit>
SBAY_HD void for_each_hat_moment(const Splines& splines, const double* t, Index size, Index point,
                                 Visit visit) {
  for (Index i = point; i <= point + 1; ++i) {
    const Segment segment(splines, t, size, i);
    Index span = count_up_to(splines.breaks() + 1, splines.n_spans(), segment.from);
    for (; span < splines.n_spans() && splines.breaks()[span] < segment.to; ++span) {
      for_each_segment_moment(splines, span, segment, [&](Index k, double left, double right) {
        visit(span, k, (segment.left == point ? left : 0) + (segment.right == point ? right : 0));
      });
    }
  }
}

// int hat_point(t) g(t) dt, where g is given by polynomials [n_spans, order].
SBAY_HD double hat_integral(const Splines& splines, const double* t, Index size, Index point,
                            const double* polynomials) {
  double sum = 0;
  for_each_hat_moment(splines, t, size, point, [&](Index span, Index k, double part) {
    sum += part * polynomials[span * splines.order() + k];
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
