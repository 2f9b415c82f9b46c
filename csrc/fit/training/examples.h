// The few curves that a model keeps, to draw and to measure what a gap costs.
#pragma once

#include "fit/model/fitted.h"
#include "fit/training/problem.h"

namespace sbay::fit {

// For each curve. If the problem keeps no curves, they are random mixtures with the rows' mean and
// covariance. They are too few to be solved for a row, except by one who knows nearly all the rest.
std::vector<Examples> examples_of(const Problem& problem);

}  // namespace sbay::fit
