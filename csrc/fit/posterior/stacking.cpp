#include "fit/posterior/stacking.h"

#include "fit/base/algebra.h"

namespace sbay::fit {

Vector held_out_losses(Likelihood& likelihood, const Matrix& f) {
  likelihood.calibrate(f, {}, 0);
  return likelihood.losses(f);
}

Vector stack(Likelihood& likelihood, const std::vector<Matrix>& outputs, const Vector& prior,
             double caution) {
  const Index models = std::ssize(outputs);
  Vector best = prior / prior.sum();
  const auto surprise = [&](const Vector& shares) -> Vector {
    return mapped([=](double now, double before) { return caution * std::log(now / before); },
                  shares, prior);
  };
  const auto objective = [&](const Vector& shares) {
    return held_out_losses(likelihood, blend(shares, outputs)).sum() + shares.dot(surprise(shares));
  };
  // Exponentiated gradient, with a step that grows on success and shrinks on failure.
  constexpr int kMaxSteps = 300;
  constexpr double kLeastRate = 1e-6;
  constexpr double kFlat = 1e-3;  // nats: the spread of slopes at which no model is preferred
  constexpr double kGrowth = 1.3;
  constexpr double kShrinkage = 0.4;
  double rate = 1;
  for (int step = 0; step < kMaxSteps && rate > kLeastRate; ++step) {
    const double before = objective(best);
    const Matrix gradient = likelihood.quadratic(blend(best, outputs)).gradient();
    Vector slope = surprise(best);
    for (Index m = 0; m < models; ++m) slope[m] += flat(gradient).dot(flat(outputs[m]));
    const double mean = slope.dot(best);
    const double spread =
        std::sqrt(mapped([=](double s) { return (s - mean) * (s - mean); }, slope).dot(best));
    if (!(spread > kFlat)) break;
    const auto move = [&](double share, double s) {
      return share * std::exp(std::clamp(-rate / spread * (s - mean), -30.0, 3.0));
    };
    Vector moved = mapped(move, best, slope);
    moved =
        mapped([sum = moved.sum()](double share) { return greater(share / sum, 1e-12); }, moved);
    const bool better = objective(moved) < before;
    if (better) best = moved;
    rate *= better ? kGrowth : kShrinkage;
  }
  return best / best.sum();
}

}  // namespace sbay::fit
