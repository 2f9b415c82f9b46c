// What every stage of the default fit is given.
#pragma once

#include "fit/base/statistics.h"
#include "fit/search/options.h"
#include "fit/search/tuning.h"
#include "fit/search/weighing.h"

namespace sbay::fit {

struct Search {
  const Problem& problem;
  const Options& options;
  const Workers& workers;
  double dependence;  // how many rows count as one

  Runner& runner() const { return workers.runner; }
  // The support and the refit treat the folds alike, and all rows as one more, with none held out.
  Index n_folds() const { return std::ssize(problem.folds()); }
  Split fold(Index k) const {
    return k < n_folds() ? problem.folds()[k] : Split{range_of(problem.size()), {}};
  }
  Validation validation(Folds folds) const {
    return {problem, *problem.targets(), std::move(folds), dependence};
  }
};

}  // namespace sbay::fit
