// The default fit: choose on held-out folds, then sample on all the data.
#pragma once

#include "fit/search/options.h"
#include "fit/search/tasks.h"
#include "fit/training/solution.h"

namespace sbay::fit {

Fitted fit_posterior(const Problem& problem, const Options& options, const Workers& workers);

}  // namespace sbay::fit
