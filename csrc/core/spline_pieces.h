// Builds the table behind Splines, on the host or the device. See Note [Span polynomials].
#pragma once

#include "core/spline.h"

namespace sbay {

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
  // From the coefficients of z^k to those of the moments, where dt = half dz.
  for (Index at = 0; at < order * order; ++at) {
    const Index k = at % order;
    pieces[at] *= half / ((k + 1) * (k + 2));
  }
}

// knots is [n_basis + degree + 1]. Each of `workers` callers fills its own part.
SBAY_HD void fill_spline_table(const double* knots, Index n_basis, Index degree, Index worker,
                               Index workers, double* table) {
  const Splines splines{table, n_basis, degree};
  for (Index s = worker; s <= splines.n_spans(); s += workers) {
    table[s] = knots[degree + s];
    if (s < splines.n_spans())
      span_pieces(knots, degree, degree + s, table + (splines.piece(s, s) - table));
  }
}

}  // namespace sbay
