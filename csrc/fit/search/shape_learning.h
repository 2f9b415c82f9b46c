// Choosing the filters and thresholds of Shapes.
#pragma once

#include "fit/model/shapes.h"
#include "fit/training/problem.h"

namespace sbay::fit {

// Null if every curve is too short to have shapes that move.
std::shared_ptr<const Shapes> learn_shapes(const Featured& features, const Indices& rows,
                                           Runner& runner);

}  // namespace sbay::fit
