// How good predictions are. A fit's summary and Python's assess both take their figures from here.
#pragma once

#include <string>

#include "fit/base/estimate.h"

namespace sbay::fit {

// Rows where y is NaN do not count. Of a constant y it is 1 if that is predicted, and otherwise 0.
Estimate r_squared(const Vector& y, const Vector& predicted);

// y holds the numbers of the classes, and `probabilities` is [n, classes].
Estimate accuracy(const Vector& y, const Matrix& probabilities);

// The figures of one target, by name. `task` is "regression" or "counts", with y [n, 1] and
// predictions [n, 1]; "classes", as for accuracy; or "survival", with y [n, 2] of (time, event)
// and risks [n, 1]. The last figure is the task's loss, by which stretches are tested.
std::vector<std::pair<std::string, Estimate>> measures(const std::string& task, const Matrix& y,
                                                       const Matrix& predicted);

}  // namespace sbay::fit
