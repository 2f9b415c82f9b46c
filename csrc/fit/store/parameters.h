// The parameters of the Python estimator that makes the same fit, for a model saved in C++.
#pragma once

#include "fit/model/fitted.h"
#include "fit/search/options.h"

namespace sbay::fit {

Node parameters_of(const Fitted& fitted, const Options& options, Index folds, Index seed,
                   bool keep_curves);

}  // namespace sbay::fit
