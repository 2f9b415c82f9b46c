// A figure that is computed from rows, with what each row adds to its error.
#pragma once

#include "fit/base/matrix.h"

namespace sbay::fit {

// To first order, the value's error is the sum of the rows' influences. So its variance is the sum
// of their squares, or of their groups' squared totals, and two figures of the same rows are
// compared in pairs by subtracting them. The arithmetic below is the delta method.
struct Estimate {
  double value;
  Vector influence;  // [n], with a sum of 0
};

// Of the values that are not NaN. The other rows have no influence.
Estimate mean_of_known(const Vector& values);

Estimate operator-(double a, const Estimate& b);
Estimate operator*(double a, const Estimate& b);
Estimate operator/(const Estimate& a, const Estimate& b);
Estimate square_root(const Estimate& a);

}  // namespace sbay::fit
