// A weighted mean of sampled networks, and the head that is made of it.
#pragma once

#include "fit/model/ensemble.h"
#include "fit/posterior/chain.h"

namespace sbay::fit {

// Outputs become factor * output + shift.
struct Scaling {
  double factor;
  Vector shift;
};

struct Mixture {
  std::vector<Network> networks;
  Vector shares;

  // The chains count alike.
  explicit Mixture(const std::vector<const Chain*>& chains);

  // [n, C]
  Matrix operator()(const Matrix& x) const;
  // Keeps as few networks as stay within this mean squared distance of all, on the rows x. Each
  // next one brings their mean closest to it.
  void thin(const Matrix& x, double tolerance);
  Ensemble ensemble(const Scaling& scaling) const;
};

}  // namespace sbay::fit
