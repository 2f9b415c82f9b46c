// max_share: choosing the stretches that a model may read, and hiding the rest from it.
#pragma once

#include "fit/search/band_search.h"

namespace sbay::fit {

// Bands that just fill this share of the domain: for each fold, and last for all rows.
std::vector<BandChoice> choose_within(const Search& search, const Trial* guide, double share);

// Of the finest design, with a PIP of 1 in the bands and 0 elsewhere.
Named<Selection> selections_of(const Design& finest, const BandChoice& choice);

Problem restricted(const Problem& problem, const Named<Selection>& selections);

// On these rows alone, with folds of their own.
Problem inner_problem(const Problem& problem, const Indices& rows);

}  // namespace sbay::fit
