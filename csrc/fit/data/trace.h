// One curve, as a function of its domain.
//
// Note [The ends of a support]
// The features bridge the gaps between a support's stretches, so they rest heavily on each
// stretch's outermost points. On another grid those lie elsewhere, which moves a feature by the
// curve's slope, and a model of small differences by many times its error. So a curve is first
// resampled onto the fitted grid, each stretch from its own points alone. Python's Resampling does
// the same.
#pragma once

#include "fit/data/inputs.h"

namespace sbay::fit {

// The observed points of one row in the support, by rising t. The spec must outlive it.
class Trace {
 public:
  Trace(const CurveSpec& spec, const CurveRows& rows, Index row);

  const std::vector<double>& points() const { return t_; }
  // Linear between the points. If the spec is `resampled`, it uses only those of the stretch that
  // holds `at`, and carries their slope one step past their ends. NaN if there are none.
  double operator()(double at) const;
  // As it would be known from these points alone.
  Trace seen_at(const std::vector<double>& points) const;

 private:
  const CurveSpec* spec_;
  std::vector<double> t_, x_;
};

// On the fitted points that are read, with the gaps inside each stretch filled.
CurveRows resampled(const CurveSpec& spec, const CurveRows& rows);

}  // namespace sbay::fit
