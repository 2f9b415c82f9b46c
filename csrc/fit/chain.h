// One chain of the posterior fit: a dense fit, then rounds of (linearise, sample, refit).
#pragma once

#include "fit/levenberg.h"

namespace sbay::fit {

struct ChainOptions {
  Index indices, hidden;
  Index burn_in, rounds;  // rounds discarded, and kept
  Index moves;            // in a round, on a small support
  std::uint64_t seed;
};

inline constexpr Index kDrawsPerRound = 25;

struct Chain {
  // Member 0 is the dense fit. Each kept round adds the fit on its sampled support.
  Matrix first;     // [members, K * features]
  Matrix head;      // [members, head size]
  Matrix supports;  // [draws, features], of 0 and 1
  Matrix weights;   // [draws, features]: the first index's weights, drawn given each support
};

Chain run_chain(const Data& data, Likelihood& likelihood, const ChainOptions& options,
                const StopFlag& stop);

}  // namespace sbay::fit
