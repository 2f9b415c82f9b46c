#include "fit/posterior/chain.h"

#include <algorithm>

#include "fit/posterior/start.h"

namespace sbay::fit {
namespace {

constexpr double kSettled = 0.05;     // nats that a step must gain to count
constexpr double kClearlyBetter = 3;  // nats by which a later start must win
constexpr double kStartingHeat = 4;
constexpr double kCooling = 1.5;  // leaves the last third of a burn-in round at heat 1

// The most Levenberg-Marquardt steps in each stage.
constexpr int kTrialSteps = 6;
constexpr int kStepsBeforeTuning = 10;
constexpr int kStepsAfterTuning = 20;
constexpr int kRefitSteps = 6;

// Steps until the objective settles. Every second step re-estimates the variances.
void descend(Optimiser& optimiser, int steps, Learn learn, const StopFlag& stop) {
  for (int step = 0, calm = 0; step < steps && calm < 2; ++step) {
    stop.check();
    calm = optimiser.step(step % 2 == 1 ? learn : Learn::kNothing) < kSettled ? calm + 1 : 0;
  }
}

Optimiser dense_fit(const Data& data, Likelihood& likelihood, const Shape& shape,
                    const Vector& wave, Random& random, const StopFlag& stop) {
  likelihood.calibrate(likelihood.constant(data.x.rows()), {}, 0);
  const std::vector<Start> starts = shape.periodic
                                        ? std::vector{periodic_start(data, shape, wave)}
                                        : starting_points(data, likelihood, shape, random);
  // The variances stay fixed at first: learned too early, they would flatten the hidden units.
  const auto tried = [&](const Start& start) {
    Optimiser candidate(data, likelihood, start.network, start.support);
    descend(candidate, kTrialSteps, Learn::kNothing, stop);
    return candidate;
  };
  Optimiser optimiser = tried(starts.front());
  for (std::size_t i = 1; i < starts.size(); ++i) {
    Optimiser candidate = tried(starts[i]);
    if (candidate.objective() < optimiser.objective() - kClearlyBetter) {
      optimiser = std::move(candidate);
    }
  }
  const auto learn = [&](int steps) {
    for (int step = 0; step < 2; ++step) optimiser.step(Learn::kHeadAndNoise);
    descend(optimiser, steps, Learn::kAll, stop);
  };
  learn(kStepsBeforeTuning);
  Support support = optimiser.support();
  tune_slabs(optimiser.linearise(), data.blocks, support);
  optimiser.restart(support, Matrix(optimiser.network().first));
  learn(kStepsAfterTuning);
  return optimiser;
}

// A move factors a matrix as large as the support, so large supports get fewer.
Index moves_for(Index moves, Index parameters) {
  constexpr double kSmallSupport = 30;  // below it, a move costs mostly overhead
  constexpr double kMostThinning = 10;
  const double cost = std::clamp(std::pow(parameters / kSmallSupport, 2), 1.0, kMostThinning);
  return ceil_div(static_cast<Index>(moves / cost) + 1, kDrawsPerRound);
}

}  // namespace

Network fit_dense(const Matrix& x, Likelihood& likelihood, const Shape& shape, Random& random,
                  const StopFlag& stop) {
  const Data data{x, {{0, x.cols(), false}}};
  return dense_fit(data, likelihood, shape, {}, random, stop).network();
}

Chain run_chain(const Data& data, Likelihood& likelihood, const ChainOptions& options,
                const StopFlag& stop) {
  [[maybe_unused]] const FlushDenormals flush;
  Random random(options.seed);
  const Shape shape{options.indices, options.hidden, likelihood.outputs(), options.wave.size() > 0};
  const Index features = data.x.cols();
  const Index draws = options.rounds * kDrawsPerRound;
  Chain chain{{}, Matrix::Zero(draws, features), Matrix::Zero(draws, features)};
  Optimiser optimiser = dense_fit(data, likelihood, shape, options.wave, random, stop);
  for (Index round = -options.burn_in; round < options.rounds; ++round) {
    LinearProblem problem = optimiser.linearise();
    problem.gram /= kTempering;
    problem.rhs /= kTempering;
    Sampler sampler(problem, data.blocks, optimiser.support(), random);
    Conditional conditional(problem, data.blocks);
    const Index moves = moves_for(options.moves, optimiser.network().first.size());
    for (Index draw = 0; draw < kDrawsPerRound; ++draw) {
      // Burn-in rounds start hot, so that chains leave the dense fit by different ways.
      const double heat =
          round < 0 ? std::pow(kStartingHeat, greater(0.0, 1 - kCooling * draw / kDrawsPerRound))
                    : 1;
      for (Index move = 0; move < moves; ++move) {
        stop.check();
        sampler.move(heat);
      }
      if (round < 0 || !std::isfinite(conditional.condition(sampler.support()))) continue;
      const Index row = round * kDrawsPerRound + draw;
      chain.supports(row, conditional.active()).setOnes();
      chain.weights(row, conditional.active()) = conditional.weights(&random).row(0);
    }
    if (std::isfinite(conditional.condition(sampler.support()))) {
      optimiser.restart(sampler.support(), conditional.weights());
    }
    descend(optimiser, kRefitSteps, Learn::kHeadAndNoise, stop);
    if (round >= 0)
      chain.networks.push_back({shape, optimiser.whole_first(), optimiser.network().head});
  }
  return chain;
}

}  // namespace sbay::fit
