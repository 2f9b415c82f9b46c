#include "fit/search/search.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/base/statistics.h"
#include "fit/posterior/stacking.h"

namespace sbay::fit {
namespace {

constexpr Index kStreaks = 40;        // of neighbouring rows: enough units for a standard error
constexpr double kLeastShare = 0.03;  // a member with less is not worth its cost at prediction
constexpr double kCaution = 2;        // nats: the pull of the stack towards the prior shares
constexpr double kLeastFactor = 0.1;  // of the logits
constexpr double kMostFactor = 30;
constexpr int kFactorSteps = 25;
constexpr Index kFirstFolds = 2;  // at most, before a recipe may be dropped
constexpr Margin kHopeless{1.5, 3};

Vector sums_by_unit(const Vector& values, const Indices& units) {
  Vector sums = Vector::Zero(*std::max_element(units.begin(), units.begin() + values.size()) + 1);
  for (Index i = 0; i < values.size(); ++i) sums[units[i]] += values[i];
  return sums;
}

Vector shift_for(const Matrix& outputs, double factor) {
  return (1 - factor) * column_means(outputs);
}

}  // namespace

bool Margin::is_passed(const Vector& gains) const {
  return gains.sum() > greater(nats, errors * centred(gains).norm());
}

void Trial::sharpen(double factor) {
  const Vector shift = shift_for(outputs, factor);
  outputs = shifted(outputs, shift, factor);
  scaling = {factor * scaling.factor, factor * scaling.shift + shift};
}

Search::Search(const Problem& problem, const Workers& workers)
    : problem_(problem), workers_(workers), rows_(held_out_rows(problem.folds())) {
  const Index streak = greater<Index>(1, problem.inputs().size() / kStreaks);
  for (const Index i : rows_) {
    units_.push_back(problem.groups().empty() ? i / streak : problem.groups()[i]);
  }
  units_ = renumbered(units_);
  const Targets& all = *problem.targets();
  targets_ = {all.likelihood, problem.outcome().softened(rows_of(all.y, rows_)),
              entries_of(all.weight, rows_)};
}

std::unique_ptr<Likelihood> Search::likelihood(Index count) const {
  return likelihood_on(targets_, range_of(count));
}

void Search::measure_dependence(const Matrix& outputs) {
  if (problem_.groups().empty()) return;
  const Matrix residuals =
      centred(problem_.outcome().residuals(rows_of(problem_.targets()->y, rows_), outputs));
  double together = 0;
  for (Index c = 0; c < residuals.cols(); ++c) {
    together += sums_by_unit(column_of(residuals, c), units_).squaredNorm();
  }
  if (together > 0) dependence_ = greater(1.0, together / residuals.squaredNorm());
}

Vector Search::losses(const Matrix& outputs) const {
  return sums_by_unit(held_out_losses(*likelihood(outputs.rows()), outputs), units_);
}

double Search::curvature(const Matrix& outputs) const {
  const auto loss = likelihood(outputs.rows());
  loss->calibrate(outputs, {}, 0);
  return loss->working_response(outputs).second.mean();
}

double Search::score(const Matrix& outputs) const {
  const Outcome& outcome = problem_.outcome();
  return outcome.score(rows_of(problem_.observed(), rows_), outcome.predict(outputs));
}

double Search::temperature(const Matrix& outputs) const {
  double best = 1;
  double least = HUGE_VAL;
  for (int step = 0; problem_.outcome().is_classes() && step <= kFactorSteps; ++step) {
    const double factor =
        kLeastFactor * std::pow(kMostFactor / kLeastFactor, 1.0 * step / kFactorSteps);
    const double loss = losses(shifted(outputs, shift_for(outputs, factor), factor)).sum();
    if (loss < least) std::tie(best, least) = std::pair(factor, loss);
  }
  return best;
}

Trial Search::scored(Trial trial) const {
  trial.scaling = {1, Vector::Zero(trial.outputs.cols())};
  trial.sharpen(temperature(trial.outputs));
  trial.losses = losses(trial.outputs);
  return trial;
}

void Search::extend(Trial& trial, Index end) const {
  const Folds& folds = problem_.folds();
  const Index first = std::ssize(trial.chains);
  std::vector<ChainTask> tasks;
  for (Index k = first; k < lesser(end, std::ssize(folds)); ++k) {
    tasks.push_back(trial.recipe.task(problem_, folds[k].train, dependence_, 0, k));
  }
  const Matrix& x = trial.recipe.view->sample->x;
  std::vector<Matrix> parts{trial.outputs};
  parts[0].resize(trial.outputs.rows(), problem_.outcome().outputs());
  for (Chain& chain : workers_.run(tasks)) {
    const Split& fold = folds[trial.chains.size()];
    const Mixture mean({&chain});
    parts.push_back(mean(rows_of(x, fold.test)));
    // A partial likelihood leaves the level free, and the folds must agree on one.
    if (problem_.outcome().is_survival()) {
      const double level = mean(rows_of(x, fold.train)).mean();
      parts.back() = mapped([=](double output) { return output - level; }, parts.back());
    }
    trial.chains.push_back(std::move(chain));
  }
  trial.outputs = stacked(parts);
}

Trial Search::try_out(const Recipe& recipe) const {
  Trial trial;
  trial.recipe = recipe;
  extend(trial, std::ssize(problem_.folds()));
  return scored(std::move(trial));
}

std::optional<Trial> Search::challenge(const Recipe& recipe, const Trial& rival) const {
  Trial trial;
  trial.recipe = recipe;
  extend(trial, kFirstFolds);
  const Index count = trial.outputs.rows();
  const Vector lead = scored(trial).losses - losses(rows_of(rival.outputs, 0, count));
  if (kHopeless.is_passed(lead) || (count >= kTellingRows && lead.sum() > 0)) return {};
  extend(trial, std::ssize(problem_.folds()));
  return scored(std::move(trial));
}

Vector Search::weigh(const std::vector<Matrix>& outputs, const Vector& priors) const {
  Vector shares = stack(*likelihood(std::ssize(rows_)), outputs, priors, kCaution * dependence_);
  const double least = lesser(kLeastShare, shares.maxCoeff());
  for (double& share : shares) share = share < least ? 0 : share;
  return shares / shares.sum();
}

}  // namespace sbay::fit
