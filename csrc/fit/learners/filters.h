// Choosing the filters and thresholds of Convolutions.
#pragma once

#include "fit/model/convolutions.h"
#include "fit/training/problem.h"

namespace sbay::fit {

struct Resolution {
  double detail = 1;   // multiplies the places at which the filters look
  bool sharp = false;  // whether they read the curve's second differences
};

// Null if every curve is too short to have shapes that move.
std::shared_ptr<const Convolutions> learn_convolutions(const Featured& features,
                                                       const Indices& rows, Resolution resolution,
                                                       Runner& runner);

}  // namespace sbay::fit
