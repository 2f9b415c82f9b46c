#include "fit/search/pilot.h"

#include <set>

#include "fit/base/algebra.h"
#include "fit/search/channels.h"
#include "fit/search/inclusion.h"

namespace sbay::fit {
namespace {

Request pilot_request(const Inputs& inputs, const Vector& y, const Indices& groups) {
  Request request{.schema = schema_of(inputs),
                  .inputs = inputs,
                  .likelihood = "gaussian",
                  .observed = y,
                  .sample_weight = Vector::Ones(y.size()),
                  .groups = groups,
                  .n_folds = 2};
  const std::set<double> levels(y.begin(), y.end());
  if (levels.size() < 2 || levels.size() > 3) return request;
  request.likelihood = "classes";
  request.classes = std::ssize(levels);
  request.observed =
      mapped([&](double v) -> double { return std::distance(levels.begin(), levels.find(v)); }, y);
  return request;
}

}  // namespace

Pilot pilot_inclusion(const Inputs& inputs, const Vector& y, const Indices& groups,
                      double dependence, const Vector& t, Index chains, const Workers& workers) {
  // It must cost less than the network does.
  const Options options{.n_indices = {1}, .scatter = "none"};
  const Problem all(pilot_request(inputs, y, groups), workers.runner);
  Pilot nothing{Matrix::Zero(all.n_curves(), t.size()), range_of(all.n_curves())};
  if (!all.has_signal(*all.cells(workers.runner).design)) return nothing;
  const Channels channels = screen_channels(all, options, dependence, workers.runner);
  if (!channels.show_a_signal && all.n_curves() > 1) return nothing;
  nothing.channels = channels.kept;
  const Problem problem = channels.of(all);
  const Search search{problem, options, workers, dependence};
  // Two halves weigh the models, and further chains on all rows give the inclusion.
  Folds parts = problem.folds();
  parts.resize(search.n_folds() + max<Index>(chains, 1), search.fold(search.n_folds()));
  const Indices whole = rows_without(range_of(std::ssize(parts)), range_of(search.n_folds()));
  // Runs come out too wide if noisy curves are taken for exact, and also the other way round.
  Matrix result = Matrix::Ones(problem.n_curves(), t.size());
  for (const bool exact : {false, true}) {
    std::vector<Candidate> table = candidates(problem, options, {.exact = exact}, channels.filters);
    // Two halves seldom overturn a prior, and on rough curves windows place the ends better.
    for (Candidate& own : table)
      own.prior = own.spec.structure.windows ? kPriorOfNetwork : own.prior;
    const std::vector<Entry> entries = resample(search, table, parts);
    if (!heaviest(entries).predicts) return nothing;
    const Named<Selection> found = Inclusion(entries).of_parts(whole).selections;
    for (Index c = 0; c < result.rows(); ++c) {
      const Vector own = found[c].second.inclusion(t);
      for (Index i = 0; i < t.size(); ++i) result(c, i) = min(result(c, i), own[i]);
    }
  }
  return {result, channels.kept};
}

}  // namespace sbay::fit
