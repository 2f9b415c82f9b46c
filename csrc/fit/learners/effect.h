// The coefficient function and the link of a single-index fit.
#pragma once

#include "fit/learners/sampled.h"
#include "fit/model/findings.h"

namespace sbay::fit {

// For outputs that are factor * the chains' + shift. A link absorbs the index's scale and sign, so
// a nonlinear index is set to variance 1, and to rise with the outputs.
Effect summarize_effect(const Sampled& model, std::vector<Chain> chains, double factor,
                        const Vector& shift);

}  // namespace sbay::fit
