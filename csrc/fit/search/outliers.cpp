#include "fit/search/outliers.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/base/statistics.h"
#include "fit/learners/kernels.h"
#include "fit/search/search.h"
#include "fit/training/ordinary.h"

namespace sbay::fit {

Outliers find_outliers(const Problem& problem, bool keep, Runner& runner) {
  const std::optional<Ordinary> ordinary = learn_ordinary(problem, runner);
  if (!ordinary || ordinary->novelty.odd_rows.empty()) return {};
  const Indices& all = ordinary->novelty.odd_rows;
  Folds folds;
  for (const Split& fold : problem.folds()) {
    Split clean{rows_without(fold.train, all), rows_without(fold.test, all)};
    if (!clean.train.empty() && !clean.test.empty()) folds.push_back(std::move(clean));
  }
  if (keep || folds.empty()) return {all, {}};
  const Validation validation(problem, *problem.targets(),
                              thinned(first_folds(folds, kHeldOutRows), kOutlierRows, kHeldOutRows),
                              1);
  const auto outputs_with = [&](const Indices& rows) {
    return stacked(runner.map(std::ssize(validation.folds()), [&](Index k) {
      const auto& [train, test] = validation.folds()[k];
      return fit_kernels(problem, {rows_of_either(train, rows), test}, {{{}, {"linear", 0}}}, {},
                         false, {runner, 0, {}})[0]
          .outputs;
    }));
  };
  const Vector scores = column_of(ordinary->novelty.scores(ordinary->sizes), 0);
  Indices judged = picked(all, order_of(-entries_of(scores, all)));
  judged.resize(min(kOutliersTried, std::ssize(judged)));
  // With each of them alone, and last with none.
  const auto outputs = runner.map(std::ssize(judged) + 1, [&](Index i) {
    return outputs_with(i < std::ssize(judged) ? Indices{judged[i]} : Indices());
  });
  Indices harmful;
  for (std::size_t i = 0; i < judged.size(); ++i) {
    const double harm = validation.gain(outputs.back(), outputs[i]);
    if (harm > (scores[judged[i]] > kGrossOutlier ? -kOutlierHarm / 5 : kOutlierHarm))
      harmful.push_back(judged[i]);
  }
  // A class whose rows are all unusual is no fault.
  const Indices strata = problem.outcome().strata(problem.observed());
  if (!strata.empty()) {
    const Indices left = picked(strata, rows_without(range_of(problem.size()), distinct(harmful)));
    std::erase_if(harmful, [&](Index row) { return std::ranges::count(left, strata[row]) == 0; });
  }
  return {all, distinct(harmful)};
}

}  // namespace sbay::fit
