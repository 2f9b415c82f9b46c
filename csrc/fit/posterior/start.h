// Starting points for the network, from linear algebra on the null model's residuals.
#pragma once

#include "fit/posterior/levenberg.h"

namespace sbay::fit {

struct Start {
  Network network;
  Indicators indicators;  // everything on
};

// The first follows the ridge solution. With hidden units, a second follows a projection pursuit,
// which finds links that have no linear trend.
std::vector<Start> starting_points(const Data& data, const Likelihood& likelihood,
                                   const Architecture& shape, Random& random);

// For one index and two sine units: sin(x'wave) and cos(x'wave).
Start periodic_start(const Data& data, const Architecture& shape, const Vector& wave);

}  // namespace sbay::fit
