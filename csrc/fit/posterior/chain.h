// One chain of the posterior fit: a dense fit, then rounds of (linearise, sample, refit).
#pragma once

#include "fit/posterior/levenberg.h"

namespace sbay::fit {

struct ChainOptions {
  Index indices, hidden;
  Index burn_in, rounds;  // rounds discarded, and kept
  Index moves;            // in a round, on a small support
  std::uint64_t seed;
};

inline constexpr Index kDrawsPerRound = 25;

struct Chain {
  // The dense fit, then each kept round's fit on its sampled support. All read every feature.
  std::vector<Network> networks;
  Matrix supports;  // [draws, features], of 0 and 1
  Matrix weights;   // [draws, features]: the first index's weights, drawn given each support
};

// The linear model f = x W' + b of x [n, features], with W_cj ~ N(0, v) and v set by the evidence.
Network fit_ridge(const Matrix& x, Likelihood& likelihood, Index indices, std::uint64_t seed,
                  const StopFlag& stop);

Chain run_chain(const Data& data, Likelihood& likelihood, const ChainOptions& options,
                const StopFlag& stop);

}  // namespace sbay::fit
