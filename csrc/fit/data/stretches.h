// Sets of closed intervals of a domain, as matrices [K, 2] in ascending order.
#pragma once

#include "fit/base/matrix.h"

namespace sbay::fit {

// From (start, end, start, end, ...).
inline Matrix stretches_of(const std::vector<double>& ends) {
  return MatrixView(ends.data(), std::ssize(ends) / 2, 2);
}

// The one that holds t, or -1.
inline Index stretch_of(double t, const Matrix& stretches) {
  for (Index k = 0; k < stretches.rows(); ++k) {
    if (t >= stretches(k, 0) && t <= stretches(k, 1)) return k;
  }
  return -1;
}

inline bool within(double t, const Matrix& stretches) { return stretch_of(t, stretches) >= 0; }

inline double length_of(const Matrix& stretches) {
  double sum = 0;
  for (Index k = 0; k < stretches.rows(); ++k) sum += stretches(k, 1) - stretches(k, 0);
  return sum;
}

// What the two share.
inline Matrix overlap(const Matrix& a, const Matrix& b) {
  std::vector<double> ends;
  for (Index i = 0; i < a.rows(); ++i) {
    for (Index j = 0; j < b.rows(); ++j) {
      const double start = max(a(i, 0), b(j, 0));
      const double end = min(a(i, 1), b(j, 1));
      if (start < end) ends.insert(ends.end(), {start, end});
    }
  }
  return stretches_of(ends);
}

// Where each run of places with holds(place) starts, and the place after its end.
template <class Holds>
std::vector<std::pair<Index, Index>> runs_where(Index size, Holds holds) {
  std::vector<std::pair<Index, Index>> runs;
  for (Index j = 0; j < size; ++j) {
    if (!holds(j)) continue;
    if (runs.empty() || runs.back().second != j) runs.emplace_back(j, j);
    ++runs.back().second;
  }
  return runs;
}

}  // namespace sbay::fit
