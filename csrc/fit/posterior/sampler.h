// Metropolis sampling of the subset of a linear Gaussian problem, with the weights integrated out.
#pragma once

#include "fit/posterior/moves.h"

namespace sbay::fit {

// log likelihood of w = rhs'w - w' gram w / 2, where w is W [K, features], flattened.
struct LinearProblem {
  Matrix gram;
  Vector rhs;
  Index indices;
};

// The posterior of the weights, given a subset.
class Conditional {
 public:
  Conditional(const LinearProblem& problem, const std::vector<Block>& blocks)
      : problem_(problem), blocks_(blocks) {}

  // Conditions on the subset. Returns the log marginal likelihood, less that of the empty model:
  //   (log det Q - log det(Q + gram) + rhs' solve(Q + gram, rhs)) / 2.
  double condition(const Indicators& indicators);
  // [K, active]: the mean, or with `random` a draw.
  Matrix weights(Random* random = nullptr);
  const Indices& active() const { return precision_.active; }

 private:
  const LinearProblem& problem_;
  const std::vector<Block>& blocks_;
  Precision precision_;
  std::vector<Run> stretches_;
  Padded factor_;
};

// Sets each curve's smoothness and variance to those that maximise Conditional::condition.
void tune_slabs(const LinearProblem& problem, const std::vector<Block>& blocks,
                Indicators& indicators);

class Sampler {
 public:
  Sampler(const LinearProblem& problem, const std::vector<Block>& blocks, Indicators start,
          Random& random);

  // One proposal s -> s', accepted with probability
  //   min(1, L(s') p(s') q(s' -> s) / (L(s) p(s) q(s -> s'))),
  // where L is Conditional's marginal likelihood and p the IndicatorPrior.
  void move();
  const Indicators& indicators() const { return current_; }

 private:
  Random& random_;
  Moves moves_;
  Conditional conditional_;
  Indicators current_;
  double log_likelihood_;
};

}  // namespace sbay::fit
