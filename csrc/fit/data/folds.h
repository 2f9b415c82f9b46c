// The held-out folds behind every choice that a fit makes.
#pragma once

#include <optional>

#include "fit/base/matrix.h"

namespace sbay::fit {

// Both ascend.
struct Split {
  Indices train, test;
};

inline constexpr Index kUsualFolds = 5;

using Folds = std::vector<Split>;

// Of these rows alone. `strata` and `groups` have a number for every row, or are empty. Each seed
// gives another deal.
Folds make_folds(Index count, const Indices& rows, const Indices& strata, const Indices& groups,
                 std::optional<Index> seed = {});

// `groups` if these rows hold more than one, and otherwise none.
Indices groups_to_split(const Indices& groups, const Indices& rows);

// As places among these ascending rows, without the folds that are left with an empty side.
Folds folds_among(const Folds& folds, const Indices& rows);

// With at most so many rows to train on in each, and so many held out in all.
Folds thinned(Folds folds, Index training, Index held_out);
// Two, and then as many as it takes to hold out so many rows.
Folds first_folds(Folds folds, Index held_out);

// How many rows count as one: sum_g (the sum of their residuals)^2 / the sum of squares. It is 1
// without groups.
double design_effect(const Matrix& residuals, const Indices& groups);

// Fold after fold.
Indices held_out_rows(const Folds& folds);

}  // namespace sbay::fit
