#include "fit/search/validation.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/base/statistics.h"
#include "fit/posterior/stacking.h"

namespace sbay::fit {
namespace {

constexpr Index kStreaks = 40;  // of neighbouring rows: enough units for a standard error
constexpr double kMargin = 2;
constexpr double kLeastStacked = 0.03;  // a candidate with less weight is not worth its cost
constexpr double kCaution = 2;  // nats: the pull of the stacking weights towards their priors

// Scales the outputs about their mean.
Matrix sharpened(const Matrix& outputs, double factor) {
  return shifted(outputs, (1 - factor) * column_means(outputs), factor);
}

}  // namespace

Matrix Stacking::operator()(const std::vector<Matrix>& outputs) const {
  return shifted(blend(factors, outputs), shift);
}

Validation::Validation(const Problem& problem, const Targets& targets, Folds folds,
                       double dependence)
    : problem_(problem), folds_(std::move(folds)), rows_(held_out_rows(folds_)) {
  const Index streak = greater<Index>(1, problem.size() / kStreaks);
  for (const Index i : rows_) {
    units_.push_back(problem.groups().empty() ? i / streak : problem.groups()[i]);
  }
  units_ = renumbered(units_);
  repeats_ = 1.0 * rows_.size() / distinct(rows_).size();
  const Matrix y = rows_of(targets.y, rows_);
  targets_ = {
      targets.likelihood,
      targets.likelihood == problem.outcome().name() ? problem.outcome().softened(y, repeats_) : y,
      entries_of(targets.weight, rows_) / (dependence * repeats_)};
}

Indices Validation::places() const { return range_of(std::ssize(rows_)); }

Indices Validation::places_for(Index fold) const {
  Indices others = places();
  if (fold >= std::ssize(folds_)) return others;
  std::erase_if(others,
                [&](Index i) { return std::ranges::binary_search(folds_[fold].test, rows_[i]); });
  return others.empty() ? places() : others;  // a single split has no others
}

Vector Validation::sums_by_unit(const Vector& values) const {
  Vector sums = Vector::Zero(*std::max_element(units_.begin(), units_.begin() + values.size()) + 1);
  for (Index i = 0; i < values.size(); ++i) sums[units_[i]] += values[i];
  return sums;
}

double Validation::temperature(Likelihood& likelihood, const Matrix& outputs) const {
  double best = 1;
  double least = HUGE_VAL;
  for (int step = -10; likelihood.separates() && step <= 15; ++step) {
    const double factor = std::pow(10, step / 10.0);
    const double loss = likelihood.losses(sharpened(outputs, factor)).sum();
    if (loss < least) std::tie(best, least) = std::pair(factor, loss);
  }
  return best;
}

Vector Validation::losses(const Matrix& outputs, const Indices& places) const {
  const auto likelihood = likelihood_on(targets_, places);
  const Matrix own = rows_of(outputs, places);
  return held_out_losses(*likelihood, sharpened(own, temperature(*likelihood, own)));
}

double Validation::count(const Indices& places) const {
  return entries_of(targets_.weight, places).sum();
}

Vector Validation::gains(const Matrix& a, const Matrix& b) const {
  const Indices reached = range_of(lesser(a.rows(), b.rows()));
  return losses(b, reached) - losses(a, reached);
}

double Validation::gain(const Matrix& a, const Matrix& b) const {
  const Vector each = gains(a, b);
  return each.sum() / count(range_of(each.size()));
}

bool Validation::beats(const Matrix& a, const Matrix& b) const {
  const Vector sums = sums_by_unit(gains(a, b));
  return sums.sum() > kMargin * greater(1.0, centred(sums).norm());
}

double Validation::design_effect(const Matrix& outputs) const {
  const Matrix residuals =
      centred(zeroed(problem_.outcome().residuals(rows_of(problem_.targets()->y, rows_), outputs)));
  double together = 0;
  for (Index c = 0; c < residuals.cols(); ++c) {
    together += sums_by_unit(column_of(residuals, c)).squaredNorm();
  }
  return together > 0 ? greater(1.0, together / residuals.squaredNorm() / repeats_) : 1;
}

Stacking Validation::stacking(std::vector<Matrix> outputs, const Vector& priors,
                              const Indices& places) const {
  const auto likelihood = likelihood_on(targets_, places);
  Vector factors(priors.size());
  std::vector<Matrix> tempered;
  for (Index m = 0; m < priors.size(); ++m) {
    outputs[m] = rows_of(outputs[m], places);
    factors[m] = temperature(*likelihood, outputs[m]);
    tempered.push_back(sharpened(outputs[m], factors[m]));
  }
  Vector weights = stack(*likelihood, tempered, priors, kCaution);
  for (double& weight : weights) weight = weight < kLeastStacked ? 0 : weight;
  weights /= weights.sum();
  const Matrix mean = blend(weights, tempered);
  factors = temperature(*likelihood, mean) * mapped(std::multiplies(), factors, weights);
  return {weights, factors,
          likelihood->separates() ? Vector(column_means(mean - blend(factors, outputs)))
                                  : Vector::Zero(mean.cols())};
}

}  // namespace sbay::fit
