// From the splines' inclusion probabilities to regions of one curve's domain.
#pragma once

#include "fit/base/matrix.h"

namespace sbay::fit {

using Ends = std::pair<double, double>;

struct Region {
  double start, end;
  double probability;           // that some part of it matters
  Ends start_range, end_range;  // in 90% of the draws that include it
};

// Places of which one would do: the data cannot say which.
struct CredibleSet {
  std::vector<Ends> places;  // the likeliest first
  double probability;        // that at least one of them matters
};

// Spline j stands for the support of B-spline j on these knots; with degree 0, for one cell.
struct Selection {
  Vector knots;
  Index degree;
  Matrix live;  // [K, 2]: nothing outside these is ever claimed
  Vector pip;
  Marks draws;  // [draws, splines]

  // [K, 2]: where these values, one for each spline, pass the threshold.
  Matrix intervals(const Vector& values, double threshold) const;
  // The greatest PIP among the splines that stand for each t.
  Vector inclusion(const Vector& t) const;
  // The lowest threshold at which the expected false share of the selected length <= fdr.
  double threshold_for(double fdr) const;
  // Cut to these stretches [K, 2]. The ranges of their ends stay those of the uncut regions, as
  // reading less makes no end surer.
  std::vector<Region> regions(double threshold, const Matrix& stretches) const;
  // Built greedily, from places that are each less likely than `level`.
  std::vector<CredibleSet> credible_sets(double level) const;
  void check() const;
};

}  // namespace sbay::fit
