// The coefficient function and the link of a single-index fit.
#pragma once

#include "fit/model/findings.h"
#include "fit/search/search.h"

namespace sbay::fit {

// From the long chains of the trial's recipe. A link absorbs the index's scale and sign, so a
// nonlinear index is set to variance 1, and to rise with the held-out outputs [m] of these rows.
Effect summarize_effect(const std::vector<Chain>& chains, const Trial& trial, const Indices& rows,
                        const Vector& outputs);

}  // namespace sbay::fit
