#include "fit/search/replicates.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/base/statistics.h"
#include "fit/learners/preprocessing.h"

namespace sbay::fit {
namespace {

// Rows are compared within batches of so many, so that the time is linear in them.
constexpr Index kBatchRows = 500;

// One number for all rows that have the same y.
Indices responses_of(const Matrix& observed) {
  std::map<std::vector<double>, Index> numbers;
  const Matrix y = zeroed(observed);
  Indices result(y.rows());
  for (Index i = 0; i < y.rows(); ++i)
    result[i] =
        numbers.emplace(std::vector(&y(i, 0), &y(i, 0) + y.cols()), numbers.size()).first->second;
  return result;
}

// The row and its repeats, ascending, from its squared distances. There are at most `most`.
// `tied` rows have its response. If they are just its nearest, that is evidence enough. Otherwise
// the next row must be `gap` times as far as any of them.
Indices repeats_of(const Vector& squares, const Indices& responses, Index row, Index tied,
                   Index most, double gap) {
  Indices near = range_of(squares.size());
  most = min(most, squares.size() - 1);
  std::ranges::partial_sort(near, near.begin() + most + 1, {}, [&](Index i) { return squares[i]; });
  Index count = 0;
  for (Index k = 1; k <= most && responses[near[k - 1]] == responses[row]; ++k) {
    if (k == tied || squares[near[k]] > gap * gap * squares[near[k - 1]] + 1e-9) count = k;
  }
  return distinct({near.begin(), near.begin() + count});
}

Indices groups_at(const Problem& problem, double gap, Runner& runner) {
  const Index n = problem.size();
  const Indices responses = responses_of(problem.observed());
  Indices tied(n, 0);
  for (const Index response : responses) ++tied[response];
  Indices groups = range_of(n);
  // Scans of one sample may differ in their scale, or in a straight baseline.
  for (const Preprocessing& view : {Preprocessing{}, {.snv = true}, {.derivative = 2}}) {
    if (std::ranges::max(tied) == 1) break;
    const auto [design, sample] = problem.design(runner, problem.sizes(50, 3), 3, view.snv);
    const Matrix x = derivative_map(*design, view.derivative).apply(sample->x);
    // Repeats come to lie side by side.
    Indices order = order_of(row_sums(columns_of(x, 0, ceil_div(x.cols(), 2))));
    std::ranges::stable_sort(order, {}, [&](Index i) { return responses[i]; });
    for (const Indices& rows : chunks_of(order, kBatchRows)) {
      const Matrix inner = inner_products(rows_of(x, rows));
      const Vector norms = inner.diagonal();
      const Indices own = picked(responses, rows);
      const auto sets = runner.map(inner.rows(), [&](Index i) {
        const Vector squares = mapped([&](double a, double b) { return a + norms[i] - 2 * b; },
                                      norms, Vector(row_of(inner, i)));
        // Ten groups must be left, and two of each class.
        const Index most = min(n / 10, problem.outcome().is_classes() ? tied[own[i]] / 2 : n);
        return repeats_of(squares, own, i, tied[own[i]], most, gap);
      });
      for (Index i = 0; i < inner.rows(); ++i) {
        const auto agrees = [&](Index j) { return sets[j] == sets[i]; };
        if (sets[i].size() > 1 && std::ranges::all_of(sets[i], agrees))
          groups[rows[i]] = std::ranges::min(picked(groups, picked(rows, sets[i])));
      }
    }
  }
  return renumbered(groups);
}

}  // namespace

Indices replicates_of(const Problem& problem, Runner& runner) {
  const auto repeats = [&](const Indices& groups) {
    return problem.size() - std::ssize(distinct(groups));
  };
  Indices groups = groups_at(problem, 2, runner);
  // Where curves vary in few ways, chance alone makes a fifth of the rows such repeats.
  if (repeats(groups) > 0 && 4 * repeats(groups) < problem.size())
    groups = groups_at(problem, 30, runner);
  return repeats(groups) > 0 ? groups : Indices();
}

}  // namespace sbay::fit
