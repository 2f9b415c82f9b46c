#include "fit/search/fit.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/search/inclusion.h"
#include "fit/search/odd_rows.h"
#include "fit/search/refit.h"

namespace sbay::fit {
namespace {

// Summed by name, and the greatest first.
Node weights_node(const Named<double>& weights) {
  std::map<std::string, double> sums;
  for (const auto& [name, weight] : weights) sums[name] += weight;
  Facts facts;
  while (!sums.empty()) {
    const auto top =
        std::ranges::max_element(sums, {}, [](const auto& pair) { return pair.second; });
    if (top->second > 0) facts.add(top->first, Node::of_real(top->second));
    sums.erase(top);
  }
  return facts.node();
}

Facts facts_of(const std::vector<Entry>& entries, const Inclusion& inclusion,
               const Named<double>& members) {
  const Candidate& lead = heaviest(entries).model.candidate();
  Named<double> sampled;
  for (const Entry& entry : entries)
    sampled.emplace_back(entry.model.candidate().name(), entry.weight);
  Facts facts;
  facts.add("structure", Node::of_text(lead.structure.name()))
      .add("n_indices", Node::of_integer(lead.structure.indices))
      .add("treatment", Node::of_text(lead.preprocessing.name()))
      .add("inclusion_weights", weights_node(sampled))
      .add("shares", weights_node(members))
      .add("n_chains", Node::of_integer(inclusion.n_chains))
      .add("agreement", Node::of_real(inclusion.overlap))
      .add("pip_error", Node::of_real(inclusion.error));
  return facts;
}

// Programs take the regions of a capped fit for all that it reads.
Named<Selection> support_as_regions(const Design& cells) {
  Named<Selection> selections =
      findings_of(cells, Vector::Ones(cells.size()), Matrix::Ones(1, cells.size()), true)
          .selections;
  for (std::size_t c = 0; c < selections.size(); ++c) {
    selections[c].second.live = cells.schema->curves[c].support();
  }
  return selections;
}

Fitted solve(const Problem& given, const Options& options, const Workers& workers) {
  Runner& runner = workers.runner;
  const OddRows odd = odd_rows(given, runner);
  const Problem problem = given.without(odd.harmful, runner);
  const Survey kernels = survey(problem, options, runner);
  const Search search{problem,
                      options,
                      workers,
                      kernels.dependence,
                      {problem, *problem.targets(), problem.folds(), kernels.dependence}};
  const std::vector<Entry> entries =
      race(search, candidates(problem, options, kernels.preprocessing));
  const Inclusion inclusion = include(search, entries);
  const CellGrid grid(*problem.cells(runner).design);
  std::optional<Path> path;  // none if only covariates vary
  std::vector<Support> supports(search.n_folds() + 1, {problem, {}});
  if (!grid.cells().empty()) {
    path.emplace(search, grid, rank(search, grid, entries, inclusion.parts), kernels.best,
                 heaviest(entries).predicts);
    for (Index k = 0; k <= search.n_folds(); ++k) supports[k] = path->support(k);
  }
  auto [solution, weights, predicts] = refit(search, supports, kernels, entries);

  const Problem& last = supports.back().problem;
  Findings& findings = solution.findings;
  findings.selections = options.is_capped() ? support_as_regions(*last.cells(runner).design)
                                            : inclusion.parts.back().selections;
  findings.covariate_pips = inclusion.parts.back().covariate_pips;
  Facts facts = facts_of(entries, inclusion, weights);
  if (path) findings.bands = path->report(*last.schema(), predicts, facts);
  if (options.is_capped()) facts.add("max_share", Node::of_real(options.max_share));
  solution.diagnostics = facts.node();
  solution.warnings = inclusion.warnings;
  solution.odd_rows = given.given_rows(odd.all);
  solution.left_out = given.given_rows(odd.harmful);
  return complete("posterior", last, std::move(solution), options.threshold, runner);
}

}  // namespace

Fitted fit_posterior(const Problem& given, const Options& options, const Workers& workers) {
  options.check();
  Runner& runner = workers.runner;
  const bool snv = options.scatter == "snv";
  const Featured plain = options.n_basis.empty()
                             ? given.cells(runner, snv)
                             : given.design(runner, Indices(given.n_curves(), options.n_basis[0]),
                                            options.degree, snv);
  if (!given.has_signal(*plain.design)) {
    const Chain chain =
        workers.run({{{}, plain.sample, given.targets(), range_of(given.size()), 1, 1, 0, 0}})[0];
    return complete("posterior", given, constant_solution(given, plain, chain.networks[0].b()),
                    options.threshold, runner);
  }
  return solve(given, options, workers);
}

}  // namespace sbay::fit
