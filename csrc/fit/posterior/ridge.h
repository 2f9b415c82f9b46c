// Ridge regression, with the penalty that has the greatest evidence.
#pragma once

#include "fit/base/spectrum.h"

namespace sbay::fit {

struct Ridge {
  Matrix weights;    // [C, features]
  double effective;  // the number of parameters
  double gain;       // in log evidence over no weights, for each column of the target
};

// Of the centred target Y [n, C] on x [n, features], where x'x = V' diag(d) V are the components.
// With the noise variance profiled out, the penalty p minimises
//   (n - 1) log(|Y|^2 - sum_j |(V x'Y)_j|^2 / (d_j + p)) + sum_j log(1 + d_j / p).
Ridge tuned_ridge(const Matrix& x, const Matrix& target, const Spectrum& components);

}  // namespace sbay::fit
