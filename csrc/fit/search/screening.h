// Stage 1: kernels are ranked on the whole curve, which is cheap. The best are the shortlist.
#pragma once

#include "fit/search/candidates.h"
#include "fit/search/search.h"

namespace sbay::fit {

struct Screening {
  KernelSpecs ranked;  // the best first. Their scores are tempered, so 1 is worth a factor of e.
  Preprocessing preprocessing;  // for the sampled models
  double dependence = 1;        // how many rows count as one
};

Screening screen(const Problem& problem, const Options& options, Runner& runner);

// The kernels that the path and the refit use, the best first. They are the best smooth ones and
// any convolutional ones that come close. On many rows, they and their variants are tried again.
KernelSpecs shortlist(const Search& search, const KernelSpecs& ranked, const Relevance& relevance);

}  // namespace sbay::fit
