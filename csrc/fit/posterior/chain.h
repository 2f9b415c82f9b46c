// One chain of the posterior fit: a dense fit, then rounds of (linearise, sample, refit).
#pragma once

#include "fit/posterior/levenberg.h"

namespace sbay::fit {

// Both samplers' likelihoods are somewhat too sharp: a link is held at its estimate, and no run or
// window has the true shape.
inline constexpr double kTempering = 1.2;

struct ChainOptions {
  Index indices, hidden;
  Index burn_in, rounds;  // rounds discarded, and kept
  Index moves;            // in a round, on a small subset
  std::uint64_t seed;
  Vector wave;  // [features], or empty. If given, the units are sines, and start at x'wave radians.
};

inline constexpr Index kDrawsPerRound = 25;

struct Chain {
  // Each kept round's fit on its sampled subset. All read every feature.
  std::vector<Network> networks;
  Matrix included;  // [draws, features], of 0 and 1
  Matrix weights;   // [draws, features]: the first index's weights, drawn given each subset
};

Chain run_chain(const Data& data, Likelihood& likelihood, const ChainOptions& options,
                const StopFlag& stop);

}  // namespace sbay::fit
