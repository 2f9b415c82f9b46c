#include "fit/posterior/dense.h"

#include "fit/base/algebra.h"
#include "fit/base/spectrum.h"
#include "fit/base/statistics.h"
#include "fit/posterior/start.h"

namespace sbay::fit {
namespace {

constexpr double kClearlyBetter = 3;  // nats by which a later start, or a curve, must win

// The most Levenberg-Marquardt steps from each start, and then each time the variances are learned.
// The burn-in goes on from there, so more gain nothing.
constexpr int kTrialSteps = 4;
constexpr int kLearningSteps = 8;

// A step is cubic in the features. Beyond so many, several curves start on their leading
// components.
constexpr Index kManyFeatures = 200;
constexpr Index kManyWeights = 240;  // with which no further curve is kept at first
constexpr Index kComponents = 120;   // of all the curves
constexpr Index kLeastComponents = 4;

void learn_variances(Optimiser& optimiser, const StopFlag& stop) {
  for (int step = 0; step < 2; ++step) optimiser.step(Learn::kHeadAndNoise);
  descend(optimiser, kLearningSteps, Learn::kAll, stop);
}

// From the best start, with independent weights.
Optimiser untuned_fit(const Data& data, Likelihood& likelihood, const std::vector<Start>& starts,
                      const StopFlag& stop) {
  // The variances stay fixed at first: learned too early, they would flatten the hidden units.
  const auto tried = [&](const Start& start) {
    Optimiser candidate(data, likelihood, start.network, start.indicators);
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
  learn_variances(optimiser, stop);
  return optimiser;
}

// The same, within each curve's leading components.
Optimiser coarse_fit(const Data& data, Likelihood& likelihood, const Architecture& shape,
                     Random& random, const StopFlag& stop) {
  const Index most = max(kLeastComponents, kComponents / data.n_curves());
  Data coarse{Matrix(data.x.rows(), 0), {}};
  std::vector<Matrix> axes;
  for (const Block& block : data.blocks) {
    const Matrix x = columns_of(data.x, block.start, block.size);
    const Index size = block.curve ? min(most, block.size) : block.size;
    axes.push_back(rows_of(Spectrum(gram_of(x)).vectors, 0, size));
    coarse.blocks.push_back({coarse.x.cols(), size, block.curve});
    coarse.x = joined(coarse.x, times_transposed(x, axes.back()));
  }
  const Optimiser fit =
      untuned_fit(coarse, likelihood, starting_points(coarse, likelihood, shape, random), stop);
  Network network = fit.network();
  network.first.resize(shape.indices, 0);
  for (std::size_t b = 0; b < axes.size(); ++b) {
    const Matrix own = columns_of(fit.network().first, coarse.blocks[b].start, axes[b].rows());
    network.first = joined(network.first, times(own, axes[b]));
  }
  Indicators indicators = fit.indicators();
  indicators.on.assign(data.x.cols(), 1);
  return {data, likelihood, network, indicators};
}

// Tunes one curve's slab and weights, with the others' held. Returns its evidence.
double tune_curve(const LinearProblem& problem, const Block& block, Slab& slab, Matrix& first) {
  Indices rows;
  for (Index i = 0; i < problem.indices * block.size; ++i) {
    rows.push_back(i / block.size * first.cols() + block.start + i % block.size);
  }
  put_block(Matrix::Zero(first.rows(), block.size), 0, block.start, first);
  const Matrix gram = rows_of(problem.gram, rows);
  const LinearProblem own{columns_of(gram, rows),
                          entries_of(problem.rhs, rows) - times_vector(gram, flat(first)),
                          problem.indices};
  const std::vector<Block> alone{{0, block.size, true}};
  Indicators whole{std::vector<std::uint8_t>(block.size, 1), {slab}};
  tune_slabs(own, alone, whole);
  slab = whole.slabs[0];
  Conditional conditional(own, alone);
  const double evidence = conditional.condition(whole);
  if (evidence > kClearlyBetter) put_block(conditional.weights(), 0, block.start, first);
  return evidence;
}

// Keeps the few curves with the most evidence. The sampler's moves bring back any other that helps.
void keep_best_curves(Optimiser& optimiser, const std::vector<Block>& blocks,
                      const StopFlag& stop) {
  const LinearProblem problem = optimiser.linearise();
  Indicators indicators = optimiser.indicators();
  Matrix first = optimiser.network().first;
  Vector evidence = Vector::Constant(std::ssize(blocks), HUGE_VAL);
  for (Index b = 0; b < evidence.size(); ++b) {
    stop.check();
    if (blocks[b].curve) evidence[b] = tune_curve(problem, blocks[b], indicators.slabs[b], first);
  }
  Index weights = 0;
  for (const Index b : order_of(-evidence)) {
    if (!blocks[b].curve) continue;
    const bool keep = evidence[b] > kClearlyBetter && weights < kManyWeights;
    std::fill_n(&indicators.on[blocks[b].start], blocks[b].size, keep ? 1 : 0);
    weights += problem.indices * blocks[b].size;
  }
  Indices kept = range_of(first.cols());
  std::erase_if(kept, [&](Index j) { return indicators.on[j] == 0; });
  optimiser.restart_safely(indicators, columns_of(first, kept));
}

}  // namespace

void descend(Optimiser& optimiser, int steps, Learn learn, const StopFlag& stop) {
  for (int step = 0, calm = 0; step < steps && calm < 2; ++step) {
    stop.check();
    calm = optimiser.step(step % 2 == 1 ? learn : Learn::kNothing) < kSettled ? calm + 1 : 0;
  }
}

Optimiser dense_fit(const Data& data, Likelihood& likelihood, const Architecture& shape,
                    const Vector& wave, Random& random, const StopFlag& stop) {
  likelihood.calibrate(likelihood.constant(data.x.rows()), {}, 0);
  const bool many = data.x.cols() > kManyFeatures && data.n_curves() > 1 && !shape.periodic;
  Optimiser optimiser =
      many ? coarse_fit(data, likelihood, shape, random, stop)
           : untuned_fit(data, likelihood,
                         shape.periodic ? std::vector{periodic_start(data, shape, wave)}
                                        : starting_points(data, likelihood, shape, random),
                         stop);
  if (many) {
    keep_best_curves(optimiser, data.blocks, stop);
  } else {
    Indicators indicators = optimiser.indicators();
    tune_slabs(optimiser.linearise(), data.blocks, indicators);
    optimiser.restart(indicators, Matrix(optimiser.network().first));
  }
  learn_variances(optimiser, stop);
  return optimiser;
}

Network plain_fit(const Matrix& x, Likelihood& likelihood, const Architecture& shape,
                  Random& random, const StopFlag& stop) {
  const Data data{x, {{0, x.cols(), false}}};
  return dense_fit(data, likelihood, shape, {}, random, stop).network();
}

}  // namespace sbay::fit
