// The fit on all features, from which a chain starts.
#pragma once

#include "fit/posterior/levenberg.h"

namespace sbay::fit {

// Steps until the objective settles. Every second step re-estimates the variances.
void descend(Optimiser& optimiser, int steps, Learn learn, const StopFlag& stop);

// `wave` is as in ChainOptions. Of many curves, those that show nothing are left out.
Optimiser dense_fit(const Data& data, Likelihood& likelihood, const Architecture& shape,
                    const Vector& wave, Random& random, const StopFlag& stop);

// A network on all of x [n, features], whose first layer has one variance, set by the evidence.
Network plain_fit(const Matrix& x, Likelihood& likelihood, const Architecture& shape,
                  Random& random, const StopFlag& stop);

}  // namespace sbay::fit
