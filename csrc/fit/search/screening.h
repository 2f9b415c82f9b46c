// Stage 1: kernels are ranked on the whole curve, which is cheap. The best are the shortlist.
#pragma once

#include "fit/search/candidates.h"

namespace sbay::fit {

// The best first. Their scores are tempered, so that 1 is worth a factor of e in the odds. Those
// that have no features come last.
KernelSpecs rank_kernels(const Problem& problem, const std::vector<KernelInput>& inputs,
                         const Options& options, const Relevance& relevance, Runner& runner);

// The best kernel of each of the first so many inputs, and last that of `plainest`, which needs the
// fewest points.
KernelSpecs best_of_inputs(const KernelSpecs& ranked, Index count, const KernelInput& plainest);

struct Screening {
  KernelSpecs ranked;
  Preprocessing preprocessing;  // for the sampled models
  double dependence = 1;        // how many rows count as one
};

Screening screen(const Problem& problem, const Options& options, Runner& runner);

}  // namespace sbay::fit
