// The tables of all models that the default fit may use.
#pragma once

#include "fit/learners/kernels.h"
#include "fit/learners/sampled.h"
#include "fit/search/options.h"

namespace sbay::fit {

struct Candidate {
  SampledSpec spec;
  double prior;  // its weight before the held-out rows are seen, up to a factor
};

// The sampled models. The first is the linear one, unless there are too many outputs for that.
// With any filters, one of them reads those local amplitudes.
std::vector<Candidate> candidates(const Problem& problem, const Options& options,
                                  const Preprocessing& usual,
                                  const std::vector<Filter>& filters = {});

// What kernels may compare, from the plainest on.
std::vector<KernelInput> kernel_inputs(const Options& options);
// The first of these kernels that has the plainest input, which needs the fewest points.
const KernelSpec& plainest(const KernelSpecs& specs, const Options& options);
// The linear form, and then the others that are allowed, from the most generally useful on.
std::vector<KernelForm> kernel_forms(const Problem& problem, const Options& options);

}  // namespace sbay::fit
