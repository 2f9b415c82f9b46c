// Builds the table behind Splines, on the host or the device. See Note [Span polynomials].
#pragma once

#include "core/spline.h"

namespace sbay {

// Node i of the n-point Gauss-Legendre rule on [0, 1], by Newton's method, and its weight.
SBAY_HD void gauss_legendre(Index n, Index i, double& node, double& weight) {
  constexpr double kPi = 3.141592653589793;
  double x = std::cos(kPi * (i + 0.75) / (n + 0.5));
  double slope = 1;
  for (int newton = 0; newton < 10; ++newton) {
    double value = 1;
    double previous = 0;
    for (Index k = 1; k <= n; ++k) {
      const double next = ((2 * k - 1) * x * value - (k - 1) * previous) / k;
      previous = value;
      value = next;
    }
    slope = n * (x * value - previous) / (x * x - 1);
    x -= value / slope;
  }
  node = (1 - x) / 2;
  weight = 1 / ((1 - x * x) * slope * slope);
}

// pieces [order, order] of the span from knots[i]: the Cox-de Boor recursion on polynomials in z.
SBAY_HD void span_pieces(const double* knots, Index degree, Index i, double* pieces) {
  const Index order = degree + 1;
  const double half = (knots[i + 1] - knots[i]) / 2;
  for (Index k = 0; k < order * order; ++k) pieces[k] = k == 0 && half > 0 ? 1 : 0;
  for (Index p = 1; p <= degree && half > 0; ++p) {
    for (Index r = p - 1; r >= 0; --r) {
      // Spline r of degree p - 1 gives the share a + b z to its right heir, the rest to its left.
      const double from = knots[i + r + 1 - p];
      const double width = knots[i + r + 1] - from;
      const double a = (knots[i] - from + half) / width;
      const double b = half / width;
      double* own = pieces + r * order;
      for (Index k = p; k >= 0; --k) {
        const double given = a * own[k] + (k > 0 ? b * own[k - 1] : 0);
        own[order + k] += given;
        own[k] -= given;
      }
    }
  }
}

// knots is [n_basis + degree + 1]. Each of `workers` callers fills its own part.
SBAY_HD void fill_spline_table(const double* knots, Index n_basis, Index degree, Index worker,
                               Index workers, double* table) {
  const Splines splines{table, n_basis, degree};
  const auto at = [=](const double* entry) { return table + (entry - table); };
  for (Index s = worker; s <= splines.n_spans(); s += workers) {
    table[s] = knots[degree + s];
    if (s < splines.n_spans()) span_pieces(knots, degree, degree + s, at(splines.piece(s, s)));
  }
  for (Index q = worker; q < splines.n_nodes(); q += workers) {
    gauss_legendre(splines.n_nodes(), q, at(splines.nodes())[q], at(splines.node_weights())[q]);
  }
}

}  // namespace sbay
