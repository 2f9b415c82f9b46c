// Stage 1: a quick look at the whole curve, by kernels.
#pragma once

#include "fit/search/kernels.h"

namespace sbay::fit {

struct Survey {
  Preprocessing preprocessing;                     // for the sampled models
  std::vector<KernelInput> best;                   // a few, to measure supports with
  std::vector<std::vector<KernelInput>> families;  // that may predict, each as one candidate
  double dependence = 1;                           // how many rows count as one
};

Survey survey(const Problem& problem, const Options& options, Runner& runner);

}  // namespace sbay::fit
