// Levenberg-Marquardt on the penalised loss, with MacKay's evidence updates of the variances.
#pragma once

#include "fit/base/runtime.h"
#include "fit/posterior/network.h"
#include "fit/posterior/sampler.h"

namespace sbay::fit {

struct Data {
  Matrix x;  // [n, features]
  std::vector<Block> blocks;

  Index n_curves() const { return std::ranges::count(blocks, true, &Block::curve); }
};

inline constexpr double kSettled = 0.3;  // nats that a step must gain to count

// From the rows of [G r]'[G r], where the columns of G are W's and then so many shifts: the problem
// in W alone, with the shifts integrated out.
LinearProblem without_shifts(const Matrix& equations, Index indices, Index shifts);

// Which variances a step re-estimates.
enum class Learn : std::uint8_t { kNothing, kHeadAndNoise, kAll };

class Optimiser {
 public:
  // network.first is over the features that are on.
  Optimiser(const Data& data, Likelihood& likelihood, Network network,
            const Indicators& indicators);

  // Moves to another subset, starting from the given first layer.
  void restart(const Indicators& indicators, const Matrix& first);
  // The same, with those weights halved while that clearly helps. Where classes separate, the
  // weights of a linearised problem can overshoot so far that no step comes back.
  void restart_safely(const Indicators& indicators, Matrix first);
  // With G [n C, parameters] and r from Network::normal_equations and Q the prior precision,
  //   theta += solve(G'G + (1 + damping) Q, G'r - Q theta).
  // Returns how far the objective fell: zero if no step helps.
  double step(Learn learn);
  // loss + theta'Q theta / 2
  double objective() const { return objective(network_, activations_); }
  // The problem in the whole first layer, about the present network, with the head fixed. A free
  // head would absorb the first layer's scale, and the fit would collapse. With w = W flattened,
  //   gram = G'G [K features, K features],  rhs = G'r + gram w,
  // after a shift of each index and each output has been integrated out.
  LinearProblem linearise() const;

  const Network& network() const { return network_; }
  const Indicators& indicators() const { return indicators_; }
  // [K, features]: the first layer, with zeros for the features that are out.
  Matrix whole_first() const;

 private:
  double objective(const Network& network, const Activations& activations) const;
  Vector head_precision() const;
  // The gradient of the penalty.
  Vector pull(const Network& network) const;
  // Factors gram + factor * prior precision, beside the column `extra`, if that is not empty.
  bool factor(const Padded& equations, double factor, const Vector& extra, Padded& system) const;
  void update_variances(const Padded& equations, Learn learn);
  void pin_scales(const Matrix& whole, LinearProblem& problem) const;

  const Data* data_;
  Likelihood* likelihood_;
  Network network_;
  Indicators indicators_;
  Precision precision_;
  Matrix x_;  // the active columns
  Activations activations_;
  double output_variance_ = 1;  // of A
  static constexpr double kStartingDamping = 10;
  double damping_ = kStartingDamping;
};

}  // namespace sbay::fit
