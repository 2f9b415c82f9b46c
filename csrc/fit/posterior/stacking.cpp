#include "fit/posterior/stacking.h"

namespace sbay::fit {

Stack stack(Likelihood& likelihood, const std::vector<Matrix>& outputs) {
  const Index models = std::ssize(outputs);
  Stack result{Vector::Constant(models, 1.0 / models), Matrix(models, outputs.front().rows())};
  const auto losses = [&](const Matrix& f) {
    likelihood.calibrate(f, {}, 0);
    return likelihood.losses(f);
  };
  for (Index m = 0; m < models; ++m) result.losses.row(m) = losses(outputs[m]);
  if (models == 1) return result;
  const auto mixture = [&](const Vector& shares) {
    Matrix f = shares[0] * outputs[0];
    for (Index m = 1; m < models; ++m) f += shares[m] * outputs[m];
    return f;
  };
  // The entropy bonus, in nats, shares the prediction among models that the data cannot tell apart.
  constexpr double kEntropyBonus = 1.0;
  const auto objective = [&](const Vector& shares) {
    return losses(mixture(shares)).sum() + kEntropyBonus * shares.dot(Vector(shares.array().log()));
  };
  // Exponentiated gradient, with a step that grows on success and shrinks on failure.
  constexpr int kMaxSteps = 300;
  constexpr double kLeastRate = 1e-6;
  constexpr double kFlat = 1e-3;  // nats: the spread of slopes at which no model is preferred
  constexpr double kGrowth = 1.3;
  constexpr double kShrinkage = 0.4;
  double rate = 1;
  for (int step = 0; step < kMaxSteps && rate > kLeastRate; ++step) {
    const double before = objective(result.shares);
    const Matrix gradient = likelihood.quadratic(mixture(result.shares)).gradient();
    Vector slope = kEntropyBonus * result.shares.array().log();
    for (Index m = 0; m < models; ++m) slope[m] += gradient.cwiseProduct(outputs[m]).sum();
    slope.array() -= slope.dot(result.shares);
    const double spread = std::sqrt(slope.cwiseAbs2().dot(result.shares));
    if (!(spread > kFlat)) break;
    Vector moved =
        result.shares.array() * (-rate / spread * slope.array()).min(3.0).max(-30.0).exp();
    moved = (moved / moved.sum()).cwiseMax(1e-12);
    const bool better = objective(moved) < before;
    if (better) result.shares = moved;
    rate *= better ? kGrowth : kShrinkage;
  }
  result.shares /= result.shares.sum();
  return result;
}

}  // namespace sbay::fit
