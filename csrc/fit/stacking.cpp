#include "fit/stacking.h"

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
  const auto mixture = [&](const Vector& weights) {
    Matrix f = weights[0] * outputs[0];
    for (Index m = 1; m < models; ++m) f += weights[m] * outputs[m];
    return f;
  };
  // The entropy bonus, in nats, shares the weight among models that the data cannot tell apart.
  constexpr double kEntropyBonus = 1.0;
  const auto objective = [&](const Vector& weights) {
    return losses(mixture(weights)).sum() +
           kEntropyBonus * weights.dot(Vector(weights.array().log()));
  };
  // Exponentiated gradient, with a step that grows on success and shrinks on failure.
  double rate = 1;
  for (int step = 0; step < 300 && rate > 1e-6; ++step) {
    const double before = objective(result.weights);
    const Matrix gradient = likelihood.quadratic(mixture(result.weights)).gradient();
    Vector slope = kEntropyBonus * result.weights.array().log();
    for (Index m = 0; m < models; ++m) slope[m] += gradient.cwiseProduct(outputs[m]).sum();
    slope.array() -= slope.dot(result.weights);
    const double spread = std::sqrt(slope.cwiseAbs2().dot(result.weights));
    if (!(spread > 1e-3)) break;
    Vector moved =
        result.weights.array() * (-rate / spread * slope.array()).min(3.0).max(-30.0).exp();
    moved = (moved / moved.sum()).cwiseMax(1e-12);
    const bool better = objective(moved) < before;
    if (better) result.weights = moved;
    rate *= better ? 1.3 : 0.4;
  }
  result.weights /= result.weights.sum();
  return result;
}

}  // namespace sbay::fit
