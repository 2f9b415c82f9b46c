// Stage 6: sampled models and kernels are fitted anew on each part's support, and the
// held-out rows stack them.
#pragma once

#include "fit/search/support.h"
#include "fit/search/survey.h"
#include "fit/training/solution.h"

namespace sbay::fit {

struct Refit {
  Solution solution;      // without the diagnostics, and of the findings only the effect
  Named<double> weights;  // of each member
  bool predicts;          // whether it beats the constant
};

Refit refit(const Search& search, const std::vector<Support>& supports, const Survey& survey,
            const std::vector<Entry>& entries);

}  // namespace sbay::fit
