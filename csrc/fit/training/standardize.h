// Learning a design's centers and scales from the training curves.
#pragma once

#include "fit/training/problem.h"

namespace sbay::fit {

// The rows' raw features, in chunks.
std::vector<Matrix> raw_features(const Design& design, const Inputs& inputs, Runner& runner);

// Fills in which features the design keeps, and their centers and scales. Returns those features.
Sample standardize(Design& design, const Inputs& inputs, bool common_scale, Runner& runner);

}  // namespace sbay::fit
