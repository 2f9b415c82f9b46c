#include "fit/posterior/chain.h"

#include <algorithm>

#include "fit/posterior/dense.h"

namespace sbay::fit {
namespace {

constexpr int kRefitSteps = 4;  // at most

// A move factors a matrix as large as the subset, so large subsets get fewer. Many curves get
// more.
Index moves_for(Index moves, Index parameters, Index curves) {
  constexpr double kSmallSupport = 30;  // below it, a move costs mostly overhead
  constexpr double kMostThinning = 10;
  const double cost = min(
      max(std::pow(parameters / kSmallSupport, 2), 1.0) / max(curves / 2.0, 1.0), kMostThinning);
  return ceil_div(static_cast<Index>(moves / cost) + 1, kDrawsPerRound);
}

}  // namespace

Chain run_chain(const Data& data, Likelihood& likelihood, const ChainOptions& options,
                const StopFlag& stop) {
  [[maybe_unused]] const FlushDenormals flush;
  Random random(options.seed);
  const Architecture shape{options.indices, options.hidden, likelihood.outputs(),
                           options.wave.size() > 0};
  const Index features = data.x.cols();
  const Index draws = options.rounds * kDrawsPerRound;
  Chain chain{{}, Matrix::Zero(draws, features), Matrix::Zero(draws, features)};
  Optimiser optimiser = dense_fit(data, likelihood, shape, options.wave, random, stop);
  for (Index round = -options.burn_in; round < options.rounds; ++round) {
    LinearProblem problem = optimiser.linearise();
    problem.gram /= kTempering;
    problem.rhs /= kTempering;
    Sampler sampler(problem, data.blocks, optimiser.indicators(), random);
    Conditional conditional(problem, data.blocks);
    const Index moves = moves_for(options.moves, optimiser.network().first.size(), data.n_curves());
    for (Index draw = 0; draw < kDrawsPerRound; ++draw) {
      for (Index move = 0; move < moves; ++move) {
        stop.check();
        sampler.move();
      }
      if (round < 0 || !std::isfinite(conditional.condition(sampler.indicators()))) continue;
      const Index row = round * kDrawsPerRound + draw;
      const Matrix weights = conditional.weights(&random);
      for (Index a = 0; a < weights.cols(); ++a) {
        chain.included(row, conditional.active()[a]) = 1;
        chain.weights(row, conditional.active()[a]) = weights(0, a);
      }
    }
    if (std::isfinite(conditional.condition(sampler.indicators()))) {
      optimiser.restart_safely(sampler.indicators(), conditional.weights());
    }
    descend(optimiser, kRefitSteps, Learn::kHeadAndNoise, stop);
    if (round >= 0)
      chain.networks.push_back({shape, optimiser.whole_first(), optimiser.network().head});
  }
  return chain;
}

}  // namespace sbay::fit
