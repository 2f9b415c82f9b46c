// From the chosen trials to the members of a model.
#pragma once

#include "fit/search/contest.h"

namespace sbay::fit {

// For each chosen trial, a short chain on all rows. It is empty for a trial that is not sampled,
// or that has the recipe `served`.
std::vector<Chain> final_chains(const Search& search, const Chosen& chosen, const Recipe* served);

// The folds' chains come free, and their variety steadies the mean. `long_chains` stand in for an
// empty final chain.
std::vector<Member> assemble(const Search& search, const Options& options, const Chosen& chosen,
                             const std::vector<Chain>& finals,
                             const std::vector<Chain>& long_chains);

}  // namespace sbay::fit
