#include "fit/search/pilot.h"

#include <set>

#include "fit/base/algebra.h"
#include "fit/search/inclusion.h"

namespace sbay::fit {
namespace {

Request pilot_request(const Inputs& inputs, const Vector& y, const Indices& groups) {
  constexpr Index kFolds = 2;
  constexpr Index kMostClasses = 3;
  Request request{schema_of(inputs),      inputs, "gaussian", y, 0, false, {},
                  Vector::Ones(y.size()), groups, kFolds,     {}};
  const std::set<double> levels(y.begin(), y.end());
  if (levels.size() < 2 || levels.size() > kMostClasses) return request;
  request.likelihood = "classes";
  request.classes = std::ssize(levels);
  request.observed =
      mapped([&](double v) -> double { return std::distance(levels.begin(), levels.find(v)); }, y);
  return request;
}

}  // namespace

Matrix pilot_inclusion(const Inputs& inputs, const Vector& y, const Indices& groups,
                       double dependence, const Vector& t, const Workers& workers) {
  // One index, and a cap so that no chains are added: it must cost less than the network does.
  const Options options{{}, 3, {1}, "none", {0}, 3, 8, 0.5, 0.5};
  const Problem problem(pilot_request(inputs, y, groups), workers.runner);
  Matrix nothing = Matrix::Zero(problem.n_curves(), t.size());
  if (!problem.has_signal(*problem.cells(workers.runner).design)) return nothing;
  const Search search{problem,
                      options,
                      workers,
                      dependence,
                      {problem, *problem.targets(), problem.folds(), dependence}};
  // Runs come out too wide if noisy curves are taken for exact, and also the other way round.
  Matrix result = Matrix::Ones(problem.n_curves(), t.size());
  for (const bool exact : {false, true}) {
    const std::vector<Entry> entries = race(search, candidates(problem, options, {.exact = exact}));
    if (!heaviest(entries).predicts) return nothing;
    const Named<Selection> found = include(search, entries).parts.back().selections;
    for (Index c = 0; c < result.rows(); ++c) {
      const Vector own = found[c].second.inclusion(t);
      for (Index i = 0; i < t.size(); ++i) result(c, i) = lesser(result(c, i), own[i]);
    }
  }
  return result;
}

}  // namespace sbay::fit
