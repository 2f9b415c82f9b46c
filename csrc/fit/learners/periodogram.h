// A start for a link that repeats many times along its index, which no descent would find.
#pragma once

#include "fit/base/matrix.h"

namespace sbay::fit {

inline constexpr double kSignificantPower = 25;  // the greatest that noise gives is about 12

struct Wave {
  Vector weights;  // [F]
  double power;
};

// The w in the span of the leading components of x [n, F] with the most
//   power = |sum_i r_i exp(i x_i'w)|^2 / sum_i r_i^2,  where r is y less its mean.
Wave strongest_wave(const Matrix& x, const Vector& y);

}  // namespace sbay::fit
