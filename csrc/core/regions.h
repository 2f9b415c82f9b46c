// From inclusion probabilities to intervals of the domain.
#pragma once

#include "core/common.h"

namespace sbay {

// Neighbouring supports always touch, so at most every second spline starts an interval.
SBAY_HD Index max_intervals(Index n_basis) { return (n_basis + 1) / 2; }

// Merges the supports of the splines with pip > threshold, within the base interval. pip is
// [n_basis]; intervals is [max_intervals, 2], padded with zeros. Returns their number.
SBAY_HD Index merge_supports(const double* pip, const double* knots, Index n_basis, Index degree,
                             double threshold, double* intervals) {
  Index count = 0;
  for (Index j = 0; j < n_basis; ++j) {
    const double from = knots[max(j, degree)];
    const double to = knots[min(j + degree + 1, n_basis)];
    if (!(pip[j] > threshold && from < to)) continue;
    if (count == 0 || from > intervals[2 * count - 1]) {
      if (count == max_intervals(n_basis)) break;  // only unsorted knots get here
      intervals[2 * count++] = from;
    }
    intervals[2 * count - 1] = to;
  }
  for (Index i = 2 * count; i < 2 * max_intervals(n_basis); ++i) intervals[i] = 0;
  return count;
}

}  // namespace sbay
