#include "fit/data/folds.h"

#include <algorithm>
#include <span>

#include "fit/base/algebra.h"
#include "fit/base/errors.h"
#include "fit/base/runtime.h"
#include "fit/base/statistics.h"

namespace sbay::fit {
namespace {

constexpr Index kBlocksPerFold = 4;
constexpr Index kEnoughHeldOut = 2000;  // rows, which measure an error to under 2%
constexpr Index kEnoughGroups = 200;

// Deals blocks of neighbours to the folds in turn, one stratum after another. A seed moves each
// stratum's start, and shuffles the folds for each turn within one, so that strata stay balanced.
Indices dealt(const Indices& strata, Index count, Index block, std::optional<Index> seed) {
  const Index n = std::ssize(strata);
  Indices order = range_of(n);
  std::ranges::stable_sort(order, {}, [&](Index i) { return strata[i]; });
  Random random(seed.value_or(0));
  for (auto first = order.begin(); seed && first != order.end();) {
    const auto after =
        std::find_if(first, order.end(), [&](Index i) { return strata[i] != strata[*first]; });
    std::rotate(first, first + random.below(after - first), after);
    first = after;
  }
  Indices fold(n);
  for (Index first = 0; first < n; first += block * count) {
    const Index end = min(first + block * count, n);
    const bool shuffles = seed && end < n && strata[order[first]] == strata[order[end - 1]];
    const Indices turn = shuffles ? shuffled(count, mixed_seed(*seed, first)) : range_of(count);
    for (Index place = first; place < end; ++place)
      fold[order[place]] = turn[(place - first) / block];
  }
  return fold;
}

// Neighbours often share a subject or a week, so a shuffle would leak. One block for each fold
// would make sorted data extrapolate.
Indices by_block(const Indices& strata, Index count, std::optional<Index> seed) {
  Indices sizes(*std::max_element(strata.begin(), strata.end()) + 1, 0);
  for (const Index stratum : strata) ++sizes[stratum];
  const Index smallest = *std::min_element(sizes.begin(), sizes.end());
  return dealt(strata, count, max<Index>(1, smallest / (count * kBlocksPerFold)), seed);
}

Indices by_group(const Indices& groups, const Indices& strata, Index count,
                 std::optional<Index> seed) {
  Indices own(*std::max_element(groups.begin(), groups.end()) + 1);  // that of its first row
  if (own.size() < 2)
    fail("groups holds one group. Pass at least two, so that one can be held out.");
  for (Index i = std::ssize(groups) - 1; i >= 0; --i) own[groups[i]] = strata[i];
  // The default fit finds groups of its own, which must not cost rows in time order their blocks.
  return picked(seed ? by_block(renumbered(own), count, seed) : dealt(own, count, 1, seed), groups);
}

bool suffice(std::span<const Split> folds, Index held_out) {
  for (const Split& fold : folds) held_out -= std::ssize(fold.test);
  return folds.size() >= 2 && held_out <= 0;
}

}  // namespace

Folds make_folds(Index count, const Indices& rows, const Indices& strata, const Indices& groups,
                 std::optional<Index> seed) {
  check_count("cv", count, 2, 1000);
  const Indices own = strata.empty() ? Indices(rows.size(), 0) : renumbered(picked(strata, rows));
  const Indices fold = groups.empty()
                           ? by_block(own, count, seed)
                           : by_group(renumbered(picked(groups, rows)), own, count, seed);
  Folds folds;
  const Index units = std::ssize(groups.empty() ? rows : distinct(picked(groups, rows)));
  const Index enough = max(kEnoughHeldOut, ceil_div(kEnoughGroups * std::ssize(rows), units));
  for (Index k = 0; k < count && !suffice(folds, enough); ++k) {
    Split split;
    for (std::size_t i = 0; i < rows.size(); ++i) {
      (fold[i] == k ? split.test : split.train).push_back(rows[i]);
    }
    if (!split.test.empty()) folds.push_back(std::move(split));
  }
  return folds;
}

Indices groups_to_split(const Indices& groups, const Indices& rows) {
  const auto differs = [&](Index row) { return groups[row] != groups[rows[0]]; };
  return !groups.empty() && std::any_of(rows.begin(), rows.end(), differs) ? groups : Indices();
}

Folds folds_among(const Folds& folds, const Indices& rows) {
  Folds result;
  for (const Split& fold : folds) {
    Split kept{places_among(rows, fold.train), places_among(rows, fold.test)};
    if (!kept.train.empty() && !kept.test.empty()) result.push_back(std::move(kept));
  }
  return result;
}

Folds first_folds(Folds folds, Index held_out) {
  std::size_t count = 0;
  while (count < folds.size() && !suffice({folds.data(), count}, held_out)) ++count;
  folds.resize(count);
  return folds;
}

Folds thinned(Folds folds, Index training, Index held_out) {
  for (Split& fold : folds) {
    fold = {spread_rows(fold.train, training),
            spread_rows(fold.test, ceil_div(held_out, std::ssize(folds)))};
  }
  return folds;
}

double design_effect(const Matrix& residuals, const Indices& groups) {
  if (groups.empty()) return 1;
  const Indices units = renumbered(groups);
  Matrix sums = Matrix::Zero(std::ranges::max(units) + 1, residuals.cols());
  for (Index i = 0; i < residuals.rows(); ++i) row_in(sums, units[i]) += row_of(residuals, i);
  const double together = row_squares(sums).sum();
  return together > 0 ? together / row_squares(residuals).sum() : 1;
}

Indices held_out_rows(const Folds& folds) {
  Indices rows;
  for (const Split& fold : folds) rows.insert(rows.end(), fold.test.begin(), fold.test.end());
  return rows;
}

}  // namespace sbay::fit
