// The inclusion of a sparse layer's inputs, from a user's network that is linearised in that layer.
#pragma once

#include "fit/base/runner.h"
#include "fit/model/basis.h"

namespace sbay::fit {

// Where a curve's features stand. They are its integrals against even splines.
struct SplineColumns {
  Index start, size, degree;
};

// The network reads its inputs through K indices, u_i = W x_i + shift, and
//   log likelihood = sum_i pull_i' u_i - u_i' curvature_i u_i / 2.
struct Linearised {
  Matrix x;          // [n, features]
  Matrix curvature;  // [n, K K]
  Matrix pull;       // [n, K]
  std::vector<SplineColumns> curves;
};

// [features]: the probabilities, under the prior of posterior/indicators.h. Of the inputs that are
// no curve's, it expects about one to be in. Half of the chains start from `start`, of 0 and 1, and
// the others empty. The result is empty if the problem is too large to sample.
Vector linearised_inclusion(const Linearised& network, const Vector& start, Runner& runner);

}  // namespace sbay::fit
