#include "fit/search/weighing.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/base/statistics.h"
#include "fit/search/tuning.h"

namespace sbay::fit {
namespace {

// Scales the outputs about this mean.
Matrix sharpened(const Matrix& outputs, double factor, const Vector& mean) {
  return shifted(outputs, (1 - factor) * mean, factor);
}

// Least squares and averaging both leave logits too small, so the held-out rows set their scale.
// The loss is convex in it, so a walk in tenths of a decade finds the best.
double inverse_temperature(const Likelihood& likelihood, const Matrix& outputs) {
  if (!likelihood.separates()) return 1;
  const Vector mean = column_means(outputs);
  const auto loss = [&](int step) {
    return likelihood.losses(sharpened(outputs, std::pow(10, step / 10.0), mean)).sum();
  };
  int best = 0;
  double least = loss(0);
  for (const int way : {1, -1}) {
    for (int step = way; best == step - way && step >= -10 && step <= 15; step += way) {
      if (const double own = loss(step); own < least) std::tie(best, least) = std::pair(step, own);
    }
  }
  return std::pow(10, best / 10.0);
}

// Those under this share of their sum become 0, and the rest sum to 1.
Vector pruned(Vector weights, double least) {
  const double limit = min(least * weights.sum(), weights.maxCoeff());
  for (double& weight : weights) weight = weight < limit ? 0 : weight;
  return weights / weights.sum();
}

}  // namespace

Matrix Average::operator()(const std::vector<Matrix>& outputs) const {
  return shifted(blend(factors, outputs), shift);
}

Validation::Validation(const Problem& problem, const Targets& targets, Folds folds,
                       double dependence)
    : problem_(problem), folds_(std::move(folds)), rows_(held_out_rows(folds_)) {
  // A target that few rows have might lie in a single block, and could then never show anything.
  const Index blocks = targets.has_gaps() ? problem.size() : kBlocks;
  for (const Index i : rows_)
    units_.push_back(problem.groups().empty() ? i * blocks / problem.size() : problem.groups()[i]);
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

Vector Validation::sums_by_unit(const Vector& values, const Indices& places) const {
  const Indices units = renumbered(picked(units_, places));
  Vector sums = Vector::Zero(*std::ranges::max_element(units) + 1);
  for (Index i = 0; i < values.size(); ++i) sums[units[i]] += values[i];
  return sums;
}

// A standard error is at least one nat, so that a negligible difference is never significant.
double Validation::z_score(const Vector& values, const Indices& places) const {
  const Vector weights = entries_of(targets_.weight, places);
  const Vector deviations = values - values.sum() / weights.sum() * weights;
  return values.sum() / max(1.0, sums_by_unit(deviations, places).norm());
}

Vector Validation::losses(const Matrix& outputs, const Indices& places) const {
  const auto likelihood = likelihood_on(targets_, places);
  const Matrix own = rows_of(outputs, places);
  const Matrix f = sharpened(own, inverse_temperature(*likelihood, own), column_means(own));
  likelihood->calibrate(f, {}, 0);
  return likelihood->losses(f);
}

double Validation::count(const Indices& places) const {
  return entries_of(targets_.weight, places).sum();
}

double Validation::gain(const Matrix& a, const Matrix& b) const {
  return (losses(b, places()).sum() - losses(a, places()).sum()) / count(places());
}

bool Validation::beats(const Matrix& a, const Matrix& b) const {
  return z_score(losses(b, places()) - losses(a, places()), places()) > kClearLead;
}

double Validation::design_effect(const Matrix& outputs) const {
  const Matrix residuals =
      centred(zeroed(problem_.outcome().residuals(rows_of(problem_.targets()->y, rows_), outputs)));
  return max(1.0, fit::design_effect(residuals, units_) / repeats_);
}

Vector Validation::weigh(const std::vector<Matrix>& outputs, const Vector& priors,
                         const Indices& places, double least, const Vector& penalties) const {
  std::vector<Vector> each;
  for (Index m = 0; m < priors.size(); ++m) {
    each.push_back(losses(outputs[m], places));
    if (penalties.size() > 0) each[m] += penalties[m] * entries_of(targets_.weight, places);
  }
  const Vector best = *std::ranges::min_element(each, {}, [](auto& own) { return own.sum(); });
  Vector weights = priors;
  const double freedom = max(kLeastDegrees, distinct(picked(units_, places)).size() - 1.0);
  for (Index m = 0; m < priors.size(); ++m) {
    const double z = z_score(each[m] - best, places);
    weights[m] *= std::pow(1 + z * z / freedom, -(freedom + 1) / 2);
  }
  return pruned(weights, least);
}

Average Validation::average(const std::vector<Matrix>& outputs, const Vector& priors,
                            const Indices& places) const {
  const auto likelihood = likelihood_on(targets_, places);
  Vector factors(priors.size());
  std::vector<Matrix> tempered;
  for (Index m = 0; m < priors.size(); ++m) {
    const Matrix own = rows_of(outputs[m], places);
    factors[m] = inverse_temperature(*likelihood, own);
    tempered.push_back(sharpened(outputs[m], factors[m], column_means(own)));
  }
  Vector weights = Vector::Zero(priors.size());
  for (Index round = 1; round <= kAveragingRounds; ++round) {
    const Matrix earlier = blend(weights, tempered);
    std::vector<Matrix> trials = tempered;
    for (Matrix& trial : trials) trial = (earlier + trial) / round;
    weights += weigh(trials, priors, places, 0);
  }
  weights = pruned(weights, kLeastMemberWeight);
  const Matrix mean = rows_of(blend(weights, tempered), places);
  factors = inverse_temperature(*likelihood, mean) * mapped(std::multiplies(), factors, weights);
  return {weights, factors,
          likelihood->separates()
              ? Vector(column_means(mean - rows_of(blend(factors, outputs), places)))
              : Vector::Zero(mean.cols())};
}

Matrix Validation::cross_validated(const std::vector<Matrix>& outputs, const Vector& priors) const {
  std::vector<Matrix> parts;
  Index first = 0;
  // One fold cannot show how the logits vary between folds, and the temperature magnifies that. So
  // in each of two folds, a model takes the other's level, and at most its spread.
  const bool levelled = folds_.size() == 2 && likelihood_on(targets_, places())->separates();
  for (const Split& fold : folds_) {
    const Indices others = places_for(std::ssize(parts));
    std::vector<Matrix> own;
    own.reserve(outputs.size());
    for (const Matrix& all : outputs) {
      own.push_back(rows_of(all, first, std::ssize(fold.test)));
      if (!levelled) continue;
      const Matrix other = rows_of(all, others);
      const double allowed = row_squares(centred(other)).mean();
      const double spread = row_squares(centred(own.back())).mean();
      own.back() = shifted(centred(own.back()), column_means(other),
                           spread > allowed ? std::sqrt(allowed / spread) : 1);
    }
    parts.push_back(average(outputs, priors, others)(own));
    first += std::ssize(fold.test);
  }
  return stacked(parts);
}

}  // namespace sbay::fit
