#include "fit/search/linearised.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/base/errors.h"
#include "fit/learners/preprocessing.h"
#include "fit/posterior/chain.h"

namespace sbay::fit {
namespace {

constexpr Index kLinearChains = 8;
constexpr Index kChainDraws = 200;    // after half as many of burn-in
constexpr Index kLeastMoves = 15;     // between two draws. Many blocks get one for every four.
constexpr Index kMostSampled = 5000;  // weights, whose square is held in memory several times
// A move is cubic in the weights that are in. A chain may do the work of so many on each move.
constexpr double kMostActive = 300;

double cubed(double weights) { return weights * weights * weights; }

const SplineColumns* curve_at(const Linearised& network, Index start) {
  const auto found = std::ranges::find(network.curves, start, &SplineColumns::start);
  return found == network.curves.end() ? nullptr : &*found;
}

std::vector<Block> blocks_of(const Linearised& network) {
  std::vector<Block> blocks;
  for (Index start = 0; start < network.x.cols(); start = blocks.back().end()) {
    const SplineColumns* curve = curve_at(network, start);
    blocks.push_back({start, curve != nullptr ? curve->size : 1, curve != nullptr});
  }
  const Index others = std::ranges::count(blocks, false, &Block::curve);
  for (Block& block : blocks) block.log_odds = block.curve ? 0 : -std::log(others);
  return blocks;
}

// As the estimators have them: a curve's local means, denoised, and one scale for each block.
Matrix features_of(const Linearised& network, const std::vector<Block>& blocks) {
  Matrix x = centred(network.x);
  LinearMap denoise{SparseMap::identity(x.cols()), {}};
  for (const Block& block : blocks) {
    Matrix own = columns_of(x, block.start, block.size);
    if (const SplineColumns* curve = curve_at(network, block.start)) {
      const Basis basis{unit_knots(curve->size, curve->degree), curve->degree, {}};
      own = divided_columns(own, basis.integrals());
      add_denoiser({&basis, block.start, range_of(block.size)}, own, denoise);
    }
    put_block(own / max(std::sqrt(column_mean_squares(own).mean()), 1e-300), 0, block.start, x);
  }
  return denoise.apply(x);
}

LinearProblem problem_of(const Linearised& network, const Matrix& x) {
  const Index indices = network.pull.cols();
  const Index features = x.cols();
  const Index size = indices * features;
  // Each index's weights, then each one's shift, and last the right-hand side.
  Matrix equations = Matrix::Zero(size + indices, size + indices + 1);
  for (Index k = 0; k < indices; ++k) {
    for (Index l = 0; l < indices; ++l) {
      const Vector weight = column_of(network.curvature, k * indices + l);
      put_block(times(transposed(scaled_rows(x, weight)), x), k * features, l * features,
                equations);
      put_block(times(transposed(weight), x), size + k, l * features, equations);
      equations(size + k, size + l) = weight.sum();
    }
    const Vector pull = column_of(network.pull, k);
    put_block(transposed(times(transposed(pull), x)), k * features, size + indices, equations);
    equations(size + k, size + indices) = pull.sum();
  }
  return without_shifts(equations / kTempering, indices, indices);
}

// Empty if it takes too much work.
Vector chain_mean(const LinearProblem& problem, const std::vector<Block>& blocks,
                  const Indicators& start, Index seed, const StopFlag& stop) {
  [[maybe_unused]] const FlushDenormals flush;
  Random random(seed);
  Sampler sampler(problem, blocks, start, random);
  const Index moves = max(kLeastMoves, std::ssize(blocks) / 4);
  double work = 1.5 * kChainDraws * kLeastMoves * cubed(kMostActive);
  Vector sum = Vector::Zero(std::ssize(start.on));
  for (Index draw = -kChainDraws / 2; draw < kChainDraws; ++draw) {
    for (Index move = 0; move < moves; ++move) {
      stop.check();
      work -= cubed(problem.indices * std::ranges::count(sampler.indicators().on, 1));
      if (work < 0) return {};
      sampler.move();
    }
    for (Index j = 0; draw >= 0 && j < sum.size(); ++j) sum[j] += sampler.indicators().on[j];
  }
  return sum / kChainDraws;
}

void check(const Linearised& network, const Vector& start) {
  const auto& [x, curvature, pull, curves] = network;
  bool sound = x.size() > 0 && pull.cols() > 0 && start.size() == x.cols() &&
               pull.rows() == x.rows() && curvature.rows() == x.rows() &&
               curvature.cols() == pull.cols() * pull.cols();
  for (const auto& [first, size, degree] : curves) {
    sound = sound && first >= 0 && degree >= 0 && degree <= kMaxDegree && size > degree &&
            size <= x.cols() - first;
  }
  if (!sound) fail("The linearised network's arrays do not go together. Rebuild torch_sbay.");
}

}  // namespace

Vector linearised_inclusion(const Linearised& network, const Vector& start, Runner& runner) {
  check(network, start);
  if (network.x.cols() * network.pull.cols() > kMostSampled) return {};
  const std::vector<Block> blocks = blocks_of(network);
  const LinearProblem problem = problem_of(network, features_of(network, blocks));
  std::vector<Indicators> starts(
      2, {std::vector<std::uint8_t>(start.size()), std::vector<Slab>(blocks.size())});
  if (problem.indices * start.sum() <= kMostActive) std::ranges::copy(start, starts[0].on.begin());
  tune_slabs(problem, blocks, starts[0]);
  starts[1].slabs = starts[0].slabs;
  const std::vector<Vector> means = runner.map(kLinearChains, [&](Index chain) {
    return chain_mean(problem, blocks, starts[chain % 2], chain, runner.stop());
  });
  Vector sum = Vector::Zero(start.size());
  for (const Vector& mean : means) {
    if (mean.size() == 0) return {};
    sum += mean;
  }
  return sum / kLinearChains;
}

}  // namespace sbay::fit
