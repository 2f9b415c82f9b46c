// Stage 3: inclusion is the mean over the parts, and over the models by their weights. How the
// parts differ gives its stability.
#pragma once

#include "fit/model/findings.h"
#include "fit/search/resampling.h"

namespace sbay::fit {

// The mean overlap of the features above the threshold, between the means of two random sets of
// these PIPs [parts, features]. Overlap is intersection over union, and 1 if both are empty.
double expected_overlap(const Matrix& pips, double threshold);

// On the splines of the heaviest model, or on the cells of any windows that have weight.
class Inclusion {
 public:
  // The entries must outlive it.
  explicit Inclusion(const std::vector<Entry>& entries);

  // [parts, features]
  const Matrix& pips() const { return pips_; }
  Findings of_parts(const Indices& parts) const;
  Findings of_all_parts() const { return of_parts(range_of(pips_.rows())); }
  // [K]: the share of the parts whose own regions cover half of each of a curve's stretches [K, 2].
  Vector frequencies(Index curve, const Matrix& stretches, double threshold) const;

 private:
  // [draws, features]: the indicators of one model's chains on these parts.
  Matrix draws_of(const Entry& entry, const Indices& parts) const;

  const std::vector<Entry>& entries_;
  std::shared_ptr<const Design> design_;
  Matrix pips_;
};

}  // namespace sbay::fit
