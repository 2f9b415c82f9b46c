// Finding repeated scans of one sample, which cross-validation must not test on each other.
#pragma once

#include "fit/training/problem.h"

namespace sbay::fit {

// A group for each row, numbered in their order, or none if no row repeats. Rows are one group if
// they share their y, and are clearly nearer to each other than to any other row, as they are,
// after SNV, or in their second derivative.
Indices replicates_of(const Problem& problem, Runner& runner);

}  // namespace sbay::fit
