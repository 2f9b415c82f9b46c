#include "fit/posterior/ridge.h"

#include "fit/base/algebra.h"

namespace sbay::fit {

Ridge tuned_ridge(const Matrix& x, const Matrix& target, const Spectrum& components) {
  const Matrix rotated = times_transposed(components.vectors, times(transposed(target), x));
  const Vector strength = row_squares(rotated);
  const double squares = row_squares(target).sum();
  const double top = components.values[0] + 1e-12;
  double best = HUGE_VAL;
  double best_penalty = top;
  constexpr int kPenalties = 26;  // a nat apart, down to the rounding error of x'x
  for (int step = 0; step < kPenalties; ++step) {
    const double penalty = top * std::exp(-step);
    double left = squares;
    LogProduct volume;
    for (Index j = 0; j < strength.size(); ++j) {
      left -= strength[j] / (components.values[j] + penalty);
      volume.add(1 + components.values[j] / penalty);
    }
    const double cost = (x.rows() - 1) * std::log(max(left, 1e-12 * squares)) + volume.value();
    if (cost < best) {
      best = cost;
      best_penalty = penalty;
    }
  }
  const Vector shrink = mapped([=](double d) { return 1 / (d + best_penalty); }, components.values);
  return {times(transposed(scaled_rows(rotated, shrink)), components.vectors),
          components.values.dot(shrink), ((x.rows() - 1) * std::log(squares) - best) / 2};
}

}  // namespace sbay::fit
