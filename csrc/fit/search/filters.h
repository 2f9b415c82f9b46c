// Choosing the filters and thresholds of Convolutions.
#pragma once

#include "fit/model/convolutions.h"
#include "fit/training/problem.h"

namespace sbay::fit {

// Null if every curve is too short to have shapes that move.
std::shared_ptr<const Convolutions> learn_convolutions(const Featured& features,
                                                       const Indices& rows, Runner& runner);

}  // namespace sbay::fit
