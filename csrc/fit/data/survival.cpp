#include "fit/data/survival.h"

#include "core/spline.h"
#include "fit/base/algebra.h"
#include "fit/base/statistics.h"

namespace sbay::fit {

Estimate concordance(const Matrix& y, const Vector& f) {
  Vector agreeing = Vector::Zero(y.rows());  // of the pairs that each row is in
  Vector pairs = agreeing;
  for (Index i = 0; i < y.rows(); ++i) {
    for (Index j = 0; y(i, 1) != 0 && j < y.rows(); ++j) {
      if (y(j, 0) < y(i, 0) || (y(j, 0) == y(i, 0) && y(j, 1) != 0)) continue;
      for (const Index row : {i, j}) {
        agreeing[row] += f[i] > f[j] ? 1 : (f[i] == f[j] ? 0.5 : 0);
        ++pairs[row];
      }
    }
  }
  const Estimate share = mean_of_known(agreeing) / mean_of_known(pairs);
  // A row also changes the counts of its partners, which doubles its influence.
  return {agreeing.sum() / pairs.sum(), (2 * share).influence};
}

Matrix event_residuals(const Matrix& y, const Matrix& f) {
  Vector expected(y.rows());
  for (Index i = 0; i < y.rows(); ++i) expected[i] = y(i, 0) * std::exp(f(i));
  const double total = expected.sum();
  Vector events = column_of(y, 1);
  add_scaled(-events.sum() / (total != 0 ? total : 1), expected.data(), events.size(),
             events.data());
  return events;
}

std::pair<Vector, Vector> baseline_hazard(const Matrix& y, const Vector& sample_weight,
                                          const Vector& f) {
  const Indices order = order_of(column_of(y, 0));
  std::vector<std::pair<double, double>> jumps;  // from the latest
  double at_risk = 0;
  double deaths = 0;
  for (Index rank = y.rows() - 1; rank >= 0; --rank) {
    const Index i = order[rank];
    at_risk += sample_weight[i] * std::exp(f[i]);
    deaths += sample_weight[i] * y(i, 1);
    if (deaths == 0 || (rank > 0 && y(order[rank - 1], 0) == y(i, 0))) continue;
    jumps.emplace_back(y(i, 0), deaths / at_risk);
    deaths = 0;
  }
  Vector times(std::ssize(jumps));
  Vector hazard(times.size());
  for (Index k = 0; k < times.size(); ++k) {
    std::tie(times[k], hazard[k]) = jumps[times.size() - 1 - k];
    if (k > 0) hazard[k] += hazard[k - 1];
  }
  return {times, hazard};
}

Matrix survival_function(const Vector& times, const Vector& hazard, const Vector& f,
                         const Vector& at) {
  Matrix result(f.size(), at.size());
  for (Index k = 0; k < at.size(); ++k) {
    const Index passed = count_up_to(times.data(), times.size(), at[k]);
    for (Index i = 0; i < f.size(); ++i) {
      result(i, k) = passed == 0 ? 1 : std::exp(-std::exp(f[i]) * hazard[passed - 1]);
    }
  }
  return result;
}

}  // namespace sbay::fit
