// Stage 3: the inclusion probabilities, as the weighted mean of the sampled models'.
#pragma once

#include "fit/base/errors.h"
#include "fit/model/findings.h"
#include "fit/search/race.h"

namespace sbay::fit {

// Between the regions of these PIPs [chains, features] and another seed's. That seed's PIPs are
// drawn about their mean, along the chains' own deviations and with twice the variance of their
// mean. The overlap is intersection over union, and 1 if both are empty.
double expected_overlap(const Matrix& pips, double threshold);

struct Inclusion {
  // From each fold's short chains, and last from long ones on all rows.
  std::vector<Findings> parts;
  Index n_chains;  // of all models, on all rows
  double overlap;
  double error;  // the standard error that nine in ten of the PIPs stay within
  Warnings warnings;
};

// Long chains are added until another seed would find the same regions.
Inclusion include(const Search& search, const std::vector<Entry>& entries);

}  // namespace sbay::fit
