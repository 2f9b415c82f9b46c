// Running chains until another seed would find the same regions.
#pragma once

#include "fit/base/errors.h"
#include "fit/search/options.h"
#include "fit/search/search.h"

namespace sbay::fit {

// [chains, features]: each one's PIPs.
Matrix chain_means(const std::vector<Chain>& chains);

// Between the regions of these chains' PIPs and another seed's. That seed's PIPs are drawn about
// these, along the chains' own deviations and with twice the variance of their mean. The overlap is
// intersection over union, and 1 if both are empty.
double expected_overlap(const Matrix& means, double threshold);

// Long chains on all rows, numbered from `first`.
std::vector<Chain> long_chains(const Search& search, const Recipe& recipe, const Options& options,
                               Index first = 0);

struct Agreement {
  std::vector<Chain> chains;
  double overlap = 1;
  Warnings warnings;
};

Agreement run_until_agreed(const Search& search, const Recipe& recipe, const Options& options);

}  // namespace sbay::fit
