#include "fit/search/pilot.h"

#include <set>

#include "fit/base/algebra.h"
#include "fit/search/inclusion.h"

namespace sbay::fit {
namespace {

Request pilot_request(const Inputs& inputs, const Vector& y, const Indices& groups, Index parts) {
  Request request{.schema = schema_of(inputs),
                  .inputs = inputs,
                  .likelihood = "gaussian",
                  .observed = y,
                  .sample_weight = Vector::Ones(y.size()),
                  .groups = groups,
                  .n_folds = parts};
  const std::set<double> levels(y.begin(), y.end());
  if (levels.size() < 2 || levels.size() > 3) return request;
  request.likelihood = "classes";
  request.classes = std::ssize(levels);
  request.observed =
      mapped([&](double v) -> double { return std::distance(levels.begin(), levels.find(v)); }, y);
  return request;
}

}  // namespace

Matrix pilot_inclusion(const Inputs& inputs, const Vector& y, const Indices& groups,
                       double dependence, const Vector& t, Index parts, const Workers& workers) {
  // It must cost less than the network does.
  const Options options{.n_indices = {1}, .scatter = "none"};
  const Problem problem(pilot_request(inputs, y, groups, parts), workers.runner);
  Matrix nothing = Matrix::Zero(problem.n_curves(), t.size());
  if (!problem.has_signal(*problem.cells(workers.runner).design)) return nothing;
  const Search search{problem, options, workers, dependence};
  // Runs come out too wide if noisy curves are taken for exact, and also the other way round.
  Matrix result = Matrix::Ones(problem.n_curves(), t.size());
  for (const bool exact : {false, true}) {
    const std::vector<Entry> entries =
        resample(search, candidates(problem, options, {.exact = exact}), problem.folds());
    if (!heaviest(entries).predicts) return nothing;
    const Named<Selection> found = Inclusion(entries).of_parts(range_of(search.n_folds())).selections;
    for (Index c = 0; c < result.rows(); ++c) {
      const Vector own = found[c].second.inclusion(t);
      for (Index i = 0; i < t.size(); ++i) result(c, i) = min(result(c, i), own[i]);
    }
  }
  return result;
}

}  // namespace sbay::fit
