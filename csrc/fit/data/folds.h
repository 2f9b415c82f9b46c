// The held-out folds behind every choice that a fit makes.
#pragma once

#include "fit/base/matrix.h"

namespace sbay::fit {

// Both ascend.
struct Split {
  Indices train, test;
};

using Folds = std::vector<Split>;

// Of these rows alone. `strata` and `groups` have a number for every row, or are empty.
Folds make_folds(Index count, const Indices& rows, const Indices& strata, const Indices& groups);

// `groups` if these rows hold more than one, and otherwise none.
Indices groups_to_split(const Indices& groups, const Indices& rows);

// Those that are left with rows on both sides.
Folds folds_within(const Folds& folds, const Indices& rows);

// Fold after fold.
Indices held_out_rows(const Folds& folds);

}  // namespace sbay::fit
