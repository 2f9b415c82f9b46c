// The default fit, in six stages: survey, race, inclusion, ranking, support and refit. Each has a
// header of that name, and uses only those before it.
#pragma once

#include "fit/search/options.h"
#include "fit/search/tasks.h"
#include "fit/training/solution.h"

namespace sbay::fit {

Fitted fit_posterior(const Problem& problem, const Options& options, const Workers& workers);

}  // namespace sbay::fit
