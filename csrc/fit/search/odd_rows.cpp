#include "fit/search/odd_rows.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/base/statistics.h"
#include "fit/search/kernels.h"
#include "fit/training/screening.h"

namespace sbay::fit {
namespace {

constexpr double kHarm = 0.1;  // nats for each held-out row: a tenth of the RMSE
// A curve with a higher score stays only if it gains the others so much.
constexpr double kGross = 5;
constexpr double kHelp = 0.02;
constexpr double kTelling = 2.5;  // standard errors
constexpr std::size_t kMostJudged = 12;

// Ties share their mean rank.
Vector ranks_of(const Vector& values) {
  const Vector order = sorted(values);
  Vector ranks = values;
  for (double& value : ranks) {
    const auto [first, after] = std::equal_range(order.begin(), order.end(), value);
    value = ((first - order.begin()) + (after - order.begin())) / 2.0;
  }
  return ranks;
}

// Faulty scans have no reason to. If these do, their oddness is itself a signal.
bool share_a_response(const Matrix& y, const Indices& rows) {
  for (Index c = 0; rows.size() > 1 && c < y.cols(); ++c) {
    const Vector ranks = centred(ranks_of(column_of(y, c)));
    const double error = ranks.norm() * std::sqrt(1.0 * rows.size() / y.rows());
    if (std::abs(entries_of(ranks, rows).sum()) > kTelling * error) return true;
  }
  return false;
}

}  // namespace

OddRows odd_rows(const Problem& problem, Runner& runner) {
  const std::optional<Screening> screening = screen(problem, runner);
  if (!screening || screening->novelty.odd_rows.empty()) return {};
  const Indices& all = screening->novelty.odd_rows;
  Folds folds;
  for (const Split& fold : problem.folds()) {
    Split clean{rows_without(fold.train, all), rows_without(fold.test, all)};
    if (!clean.train.empty() && !clean.test.empty()) folds.push_back(std::move(clean));
  }
  if (folds.empty()) return {all, {}};
  // As few rows as ever, among which one curve can do its harm.
  const Validation validation(problem, *problem.targets(), quick_folds(folds, 0), 1);
  const auto outputs_with = [&](const Indices& rows) {
    return stacked(runner.map(std::ssize(validation.folds()), [&](Index k) {
      const auto& [train, test] = validation.folds()[k];
      return fit_kernels(problem, {rows_of_either(train, rows), test}, {{{}}, {{"linear", 0}}},
                         {runner, 0, {}})
          .outputs;
    }));
  };
  const Vector scores = column_of(screening->novelty.scores(screening->sizes), 0);
  Indices judged = picked(all, order_of(-entries_of(scores, all)));
  judged.resize(lesser(judged.size(), kMostJudged));
  const Matrix without = outputs_with({});
  std::erase_if(judged, [&](Index row) {
    return validation.gain(without, outputs_with({row})) <= (scores[row] > kGross ? -kHelp : kHarm);
  });
  return {all,
          share_a_response(zeroed(problem.targets()->y), judged) ? Indices() : distinct(judged)};
}

}  // namespace sbay::fit
