#include "fit/search/odd_rows.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/base/statistics.h"
#include "fit/search/search.h"
#include "fit/search/spaces.h"

namespace sbay::fit {
namespace {

constexpr double kHarm = 0.1;  // nats for each held-out row: a tenth of the RMSE
// A curve with a higher score stays only if it gains the others so much.
constexpr double kGross = 5;
constexpr double kHelp = 0.02;
constexpr double kTelling = 2.5;  // standard errors
constexpr std::size_t kMostJudged = 12;
constexpr Index kRowsToJudge = 200;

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

Indices harmful_rows(const Problem& problem, const Screening& screening, const Workers& workers) {
  Indices odd = screening.novelty.odd_rows;
  if (odd.empty()) return {};
  Runner& runner = workers.runner;
  const Problem clean = problem.without(odd);
  if (clean.folds().empty()) return {};
  const std::vector<Space> spaces = smooth_spaces(clean, {{}}, runner);
  if (spaces.empty()) return {};
  const Vector scores = column_of(screening.novelty.scores(screening.sizes), 0);
  odd = picked(odd, order_of(-entries_of(scores, odd)));
  odd.resize(lesser(odd.size(), kMostJudged));
  const Search search(clean, workers);
  const Matrix held_out = spaces[0].features(search.rows(), runner);
  const KernelForm form = first_forms()[0];
  // With each odd row, and last with none.
  const auto losses = runner.map(std::ssize(odd) + 1, [&](Index k) {
    Indices rows = spread_rows(clean.rows(), kRowsToJudge);
    Folds splits = splits_among(clean.folds(), rows);
    if (k < std::ssize(odd)) {
      for (Split& split : splits) split.train.push_back(std::ssize(rows));
      rows.push_back(odd[k]);
    }
    const Anchors anchors(spaces[0].features(rows, runner));
    const KernelFit fit =
        anchors.fit(form, *likelihood_on(*problem.targets(), rows), splits, false, runner.stop());
    const Matrix outputs =
        held_out_outputs(anchors.compare(held_out).similarities(form), fit, clean.folds());
    return search.losses(outputs).sum() / outputs.rows();
  });
  Indices suspects;
  for (std::size_t k = 0; k < odd.size(); ++k) {
    if (losses[k] - losses.back() > (scores[odd[k]] > kGross ? -kHelp : kHarm)) {
      suspects.push_back(odd[k]);
    }
  }
  std::sort(suspects.begin(), suspects.end());
  return share_a_response(problem.targets()->y, suspects) ? Indices() : suspects;
}

}  // namespace sbay::fit
