// The default fit, in six stages: screening, resampling, inclusion, ranking, support and refit.
// Each has a header of that name, and uses only those before it.
#pragma once

#include "fit/learners/tasks.h"
#include "fit/search/options.h"
#include "fit/training/solution.h"

namespace sbay::fit {

Fitted fit_posterior(const Problem& given, const Options& options, const Workers& workers);

}  // namespace sbay::fit
