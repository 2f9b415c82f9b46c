// Leaving out the training curves that are outliers, and that harm the fit of the others.
#pragma once

#include "fit/training/problem.h"

namespace sbay::fit {

struct Outliers {
  Indices all, harmful;
};

// An outlier may be a true extreme, which teaches the most, so each is tried on its own. With
// `keep`, none counts as harmful.
Outliers find_outliers(const Problem& problem, bool keep, Runner& runner);

}  // namespace sbay::fit
