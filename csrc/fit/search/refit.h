// Stage 6: the sampled models and the kernels are fitted anew, blind to all but the support, and
// the held-out rows weigh them.
#pragma once

#include "fit/search/support.h"
#include "fit/training/solution.h"

namespace sbay::fit {

struct Refit {
  Solution solution;      // without the diagnostics, and of the findings only the effect
  Named<double> weights;  // of each member
  bool predicts;          // whether it beats the constant
};

// There is a support for each fold, and last one for all rows. On more than kExactRows they must be
// the same.
Refit refit(const Search& search, const std::vector<Support>& supports, const KernelSpecs& kernels,
            const std::vector<Entry>& entries);

}  // namespace sbay::fit
