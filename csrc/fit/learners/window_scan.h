// The regression on a sum of neighbouring features, for every such window at once.
#pragma once

#include "fit/base/matrix.h"

namespace sbay::fit {

struct WindowFit {
  double gain = -HUGE_VAL;  // in log evidence over no window
  Index start = 0, end = 0;
  double weight = 0;
};

class WindowScan {
 public:
  // x [n, p] is centred. Features that each measure one strength are nearly copies, so a part of
  // their window predicts as well as the whole. Taken as `independent`, they show its true ends.
  explicit WindowScan(Matrix x, bool independent = false);
  // For a caller that has x'x already.
  WindowScan(Matrix x, const Matrix& gram);

  const Matrix& x() const { return x_; }
  // For a centred residual [n]. The weight's prior holds one row's information (Zellner's g = n),
  // and all windows are equally likely.
  WindowFit best(const Vector& residual) const;
  // [p]
  Vector weights(const WindowFit& fit) const;

 private:
  Matrix x_;
  Matrix corners_;  // [p + 1, p + 1]: the sum of x'x above and to the left of each place
};

}  // namespace sbay::fit
