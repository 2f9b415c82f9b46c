// The sampler against exact enumeration, on small linear problems.
#include "fit/posterior/sampler.h"

#include <Eigen/Cholesky>

#include "fit/base/algebra.h"
#include "helpers.h"

namespace sbay::fit {
namespace {

// The prior covariance of one index's weights, written out from its definition.
Matrix prior_covariance(const std::vector<Block>& blocks, const Indicators& indicators) {
  const Index size = std::ssize(indicators.on);
  Matrix covariance = Matrix::Zero(size, size);
  std::vector<Run> runs;
  for (std::size_t b = 0; b < blocks.size(); ++b) {
    const Block& block = blocks[b];
    const Slab& slab = indicators.slabs[b];
    const double reach = block.curve ? kCorrelationLengths[slab.smoothness] * block.size : 0;
    find_runs(block, indicators, runs);
    for (const auto [start, end] : runs) {
      const bool whole = start == block.start && end == block.end();
      const double from = start == block.start ? 2.0 * start - end : start;
      const double to = end == block.end() ? 2.0 * end - start : end;
      const auto height = [&](Index j) {
        return slab.tapered && !whole
                   ? 6 * (j + 0.5 - from) * (to - j - 0.5) / std::pow(to - from, 2)
                   : 1;
      };
      for (Index i = start; i < end; ++i) {
        for (Index j = start; j < end; ++j) {
          const double correlation = i == j ? 1 : std::exp(-std::abs(i - j) / reach);
          covariance(i, j) = std::exp(slab.log_variance) * height(i) * height(j) * correlation;
        }
      }
    }
  }
  return covariance;
}

struct Regression {
  Matrix x;
  Vector y;

  Regression(Index features, Index indices, Random& random)
      : x(normal_matrix(14, features * indices, random)),
        y(0.9 * (x.col(2) + x.col(3)) + normal_matrix(14, 1, random)) {}

  LinearProblem problem(Index indices) const { return {gram_of(x), x.transpose() * y, indices}; }

  // log N(y; 0, I + X C X') - log N(y; 0, I)
  double log_marginal(const Matrix& covariance) const {
    Matrix total = Matrix::Identity(y.size(), y.size());
    for (Index start = 0; start < x.cols(); start += covariance.rows()) {
      const Matrix part = x.middleCols(start, covariance.rows());
      total += part * covariance * part.transpose();
    }
    const Eigen::LLT<Matrix> factor(total);
    return 0.5 * (y.squaredNorm() - y.dot(factor.solve(y))) -
           factor.matrixLLT().diagonal().array().log().sum();
  }
};

std::vector<std::uint8_t> bits_of(Index code, Index size) {
  std::vector<std::uint8_t> bits(size);
  for (Index j = 0; j < size; ++j, code /= 2) bits[j] = code % 2;
  return bits;
}

Vector as_vector(const std::vector<std::uint8_t>& bits) {
  return Eigen::Map<const Eigen::VectorX<std::uint8_t>>(bits.data(), std::ssize(bits))
      .cast<double>();
}

}  // namespace

TEST(Sampler, MarginalLikelihoodMatchesDenseAlgebra) {
  Random random(5);
  const std::vector<Block> blocks{{0, 5, true}, {5, 3, true}, {8, 2, false}};
  const Regression data(10, 2, random);
  const LinearProblem problem = data.problem(2);
  Conditional conditional(problem, blocks);
  for (int trial = 0; trial < 100; ++trial) {
    Indicators indicators{bits_of(trial == 0 ? 0 : random.below(512), 10), {}};
    indicators.on[9] = indicators.on[8];
    for (int b = 0; b < 3; ++b)
      indicators.slabs.push_back({random.normal(), random.below(5), random.below(2) == 0});
    EXPECT_NEAR(conditional.condition(indicators),
                data.log_marginal(prior_covariance(blocks, indicators)), 1e-8);
  }
}

// Sums over every subset, smoothness and taper, and integrates over the variance.
TEST(Sampler, InclusionMatchesEnumeration) {
  constexpr Index kFeatures = 6;
  constexpr Index kSubsets = 64;
  constexpr int kVariances = 28;
  for (const bool curve : {true, false}) {
    Random random(6);
    const std::vector<Block> blocks{{0, kFeatures, curve}};
    const Block& block = blocks[0];
    Regression data(kFeatures, 1, random);
    if (!curve) data.y *= 0.6;  // leaves the covariate in doubt
    const LinearProblem problem = data.problem(1);
    Conditional conditional(problem, blocks);  // checked against dense algebra above
    const IndicatorPrior prior(block);
    Vector exact = Vector::Zero(kFeatures);
    double total = 0;
    std::vector<sbay::fit::Run> runs;
    for (Index code = 0; code < kSubsets; code += curve ? 1 : kSubsets - 1) {
      for (Index kind = 0; kind < 2 * std::ssize(kCorrelationLengths); ++kind) {
        for (int v = 0; v < kVariances; ++v) {
          const double log_variance =
              std::lerp(block.min_log_variance(), block.max_log_variance(), (v + 0.5) / kVariances);
          const Indicators indicators{bits_of(code, kFeatures),
                                      {{log_variance, kind / 2, kind % 2 == 0}}};
          find_runs(block, indicators, runs);
          const double mass = std::exp(conditional.condition(indicators) +
                                       prior.log_probability(runs, indicators.slabs[0]));
          exact += mass * as_vector(indicators.on);
          total += mass;
        }
      }
    }
    exact /= total;
    ASSERT_GT((exact.array() * (1 - exact.array())).maxCoeff(), 0.1) << "no doubt left to test";

    constexpr int kDraws = 20000;
    Sampler sampler(problem, blocks, {bits_of(0, kFeatures), {Slab{}}}, random);
    Vector sampled = Vector::Zero(kFeatures);
    for (int draw = 0; draw < kDraws; ++draw) {
      for (int move = 0; move < 100; ++move) sampler.move();
      sampled += as_vector(sampler.indicators().on) / kDraws;
    }
    EXPECT_LT(distance(sampled, exact), 0.015) << sampled.transpose() << "\n" << exact.transpose();
  }
}

}  // namespace sbay::fit
