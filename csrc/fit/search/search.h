// What every stage of the default fit is given. Their choices use seeds of their own, so that
// random_state moves only the chains on all rows.
#pragma once

#include "fit/base/statistics.h"
#include "fit/model/members.h"
#include "fit/search/options.h"
#include "fit/search/validation.h"

namespace sbay::fit {

struct Search {
  const Problem& problem;
  const Options& options;
  const Workers& workers;
  double dependence;  // how many rows count as one
  Validation validation;

  Runner& runner() const { return workers.runner; }
  // The stages treat the folds alike, and all rows as one more part, with none held out.
  Index n_folds() const { return std::ssize(problem.folds()); }
  Split part(Index k) const {
    return k < n_folds() ? problem.folds()[k] : Split{range_of(problem.size()), {}};
  }
};

// A candidate, fitted on a part's training rows.
struct Fit {
  std::vector<Member> members;  // whose shares sum to 1
  Matrix outputs;               // for the part's held-out rows
};

}  // namespace sbay::fit
