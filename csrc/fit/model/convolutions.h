// Features that do not mind where along the curve a shape lies.
//
// Each is the share of places at which a short, dilated filter passes a threshold, as in MiniRocket
// (Dempster, Schmidt and Webb, 2021). The step is a steep ramp, so that rounding cannot flip it.
#pragma once

#include "fit/base/matrix.h"

namespace sbay::fit {

// Of G groups, each a curve at one dilation, with K filters and Q thresholds for each.
struct Convolutions {
  Stack<IndexMatrix> taps;   // [G, places, taps]: the features that a filter reads at each place
  Stack<Matrix> filters;     // [G, taps, K], scaled so that the ramp is one unit wide
  Stack<Matrix> level;       // [G, places, K]: their response to the mean curve
  Stack<Matrix> thresholds;  // [G, Q, K]

  Index size() const { return std::ssize(thresholds) * thresholds[0].size(); }
  // [places, taps]: what the filters of a group read of one row of features.
  Matrix tapped(Index group, const double* x) const;
  // [n, features] -> [n, G Q K]
  Matrix operator()(const Matrix& x) const;
  void check_shape(Index features) const;
};

}  // namespace sbay::fit
