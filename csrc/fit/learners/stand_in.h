// What a stretch of a curve would be, judged by the rest of that curve. Python's assess tests
// whether a model does worse with this in the stretch's place.
#pragma once

#include "fit/base/matrix.h"
#include "fit/base/runner.h"

namespace sbay::fit {

// The regression learns from at most so many rows, as its cost is their cube.
inline constexpr Index kStandInRows = 1500;

// [wanted, S]: for the first `wanted` rows, the ridge regression of `stretch` [n, S] on the columns
// of `rest` [n, P] times their `weights` [P]. Both have columns of mean 0.
//
// No row's result is learnt from its own group. With M = (K + ridge I)^-1 for the rows' inner
// products K, the errors of a group g that is left out are  solve(M[g, g], (M stretch)[g]).
// The ridge is the one with the least such error.
Matrix stand_in(const Matrix& rest, const Vector& weights, const Matrix& stretch,
                const Indices& groups, Index wanted, const StopFlag& stop);

}  // namespace sbay::fit
