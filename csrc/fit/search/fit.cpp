#include "fit/search/fit.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/base/statistics.h"
#include "fit/search/agreement.h"
#include "fit/search/assembly.h"
#include "fit/search/effect.h"
#include "fit/search/limited.h"
#include "fit/search/odd_rows.h"

namespace sbay::fit {
namespace {

constexpr Index kKeptDraws = 1000;
constexpr Margin kBeyondDoubt{2.5, 8};

Findings findings_from(const Recipe& recipe, const std::vector<Chain>& chains) {
  const Index each = chains[0].supports.rows();
  const Indices kept = spread_rows(range_of(each * std::ssize(chains)), kKeptDraws);
  Matrix draws(std::ssize(kept), chains[0].supports.cols());
  for (Index d = 0; d < draws.rows(); ++d) {
    row_in(draws, d) = row_of(chains[kept[d] / each].supports, kept[d] % each);
  }
  return findings_of(*recipe.view->design, column_means(chain_means(chains)), draws, true);
}

std::vector<Band> bands_of(const Contest& contest, const Matrix& outputs) {
  const Search& search = contest.search();
  const Vector gains = contest.constant().losses - search.losses(outputs);
  if (!kRealSignal.is_passed(gains) ||
      search.problem().cells(search.runner()).sample->curves.empty()) {
    return {};
  }
  std::vector<Band> bands =
      trimmed(scored_bands(search, search_bands(search, contest.guide(), kUsualBands)));
  // The shares were chosen on these very rows, so a slight gain needs a second witness.
  const double chance = greater(0.0, search.score(contest.constant().outputs));
  const auto tells = [&](const Band& band) { return band.score > chance; };
  if (!kBeyondDoubt.is_passed(gains) && std::ranges::none_of(bands, tells)) bands.clear();
  return bands;
}

Node shares_by_name(const std::vector<Member>& members) {
  std::vector<std::string> names;
  Vector shares = Vector::Zero(std::ssize(members));
  for (const Member& member : members) {
    const Index place = std::find(names.begin(), names.end(), member.name) - names.begin();
    if (place == std::ssize(names)) names.push_back(member.name);
    shares[place] += member.share;
  }
  Facts facts;
  for (const Index m : order_of(-entries_of(shares, 0, std::ssize(names)))) {
    facts.add(names[m], Node::of_real(shares[m]));
  }
  return facts.node();
}

Node diagnostics_of(const Recipe& recipe, const Agreement& agreement,
                    const std::vector<Member>& members, const Options& options) {
  const Index count = std::ssize(agreement.chains);
  const Vector variances =
      column_mean_squares(centred(chain_means(agreement.chains))) / (count - 1);
  Facts facts;
  facts.add("structure", Node::of_text(recipe.structure.name()))
      .add("n_indices", Node::of_integer(recipe.structure.indices))
      .add("treatment", Node::of_text(recipe.view->treatment.name()))
      .add("shares", shares_by_name(members))
      .add("n_chains", Node::of_integer(count))
      .add("agreement", Node::of_real(agreement.overlap))
      .add("pip_error",
           Node::of_real(quantile(mapped([](double v) { return std::sqrt(v); }, variances), 0.9)));
  if (options.max_share < 1) facts.add("max_share", Node::of_real(options.max_share));
  return facts.node();
}

Solution solve(const Problem& problem, const Options& options, const Workers& workers) {
  Contest contest(problem, workers, options);
  contest.run();
  const Search& search = contest.search();
  const Trial& lead = contest.leader();
  // Under max_share the regions are what is read, and the chains need not agree on any.
  const bool limited = options.max_share < 1;
  Agreement agreement;
  Chosen chosen;
  std::vector<Chain> finals;
  std::vector<Band> bands;
  const auto sample = [&] {
    agreement = limited ? Agreement{long_chains(search, lead.recipe, options), 1, {}}
                        : run_until_agreed(search, lead.recipe, options);
  };
  const auto choose = [&] {
    chosen = contest.choose();
    finals = final_chains(search, chosen, &lead.recipe);
    if (!limited) bands = bands_of(contest, blend(chosen.shares, chosen.outputs()));
  };
  workers.runner.branches({sample, choose});

  Solution solution{{}, {}, search.rows(),       chosen.outputs(),  chosen.shares,
                    {}, {}, search.dependence(), agreement.warnings};
  Findings& findings = solution.findings;
  const auto predict = [&] {
    solution.members = assemble(search, options, chosen, finals, agreement.chains);
  };
  const auto explain = [&] {
    findings = findings_from(lead.recipe, agreement.chains);
    findings.bands = bands;
    if (!problem.schema()->covariates.empty() && lead.recipe.structure.windows) {
      const Recipe other = contest.network_recipe();  // as windows keep them all
      findings.covariate_pips =
          findings_from(other, long_chains(search, other, options)).covariate_pips;
    }
    if (lead.recipe.structure.indices == 1 && problem.outcome().outputs() == 1) {
      findings.effect = summarize_effect(agreement.chains, lead, search.rows(),
                                         blend(chosen.shares, solution.held_out));
    }
  };
  workers.runner.branches({explain, predict});
  solution.diagnostics = diagnostics_of(lead.recipe, agreement, solution.members, options);
  return solution;
}

Solution solve_constant(const Problem& problem, const Featured& features, const Workers& workers) {
  const Search search(problem, workers);
  const Recipe recipe{view_of({}, features), {}, nullptr};
  const Chain chain = workers.run({recipe.task(problem, problem.rows(), 1, 0, 0)})[0];
  return constant_solution(features.design, chain.networks[0].b(), search.rows(),
                           search.try_out(recipe).outputs);
}

// For the rows `test`, of a whole fit that knows nothing of them.
Matrix unseen_outputs(const Problem& problem, const Indices& test, const Options& options,
                      const Workers& workers) {
  Contest contest(problem, workers, options);
  contest.run();
  const Search& search = contest.search();
  const Chosen chosen = contest.choose();
  const auto members = assemble(search, options, chosen, final_chains(search, chosen, nullptr), {});
  std::map<const Design*, Matrix> x;
  std::vector<const Matrix*> features;
  for (const Member& member : members) {
    Matrix& own = x[member.design.get()] = rows_of(problem.sample_of(*member.design).x, test);
    features.push_back(&own);
  }
  return blend(shares_of(members), Heads(members)(features));
}

// Each fold chooses its own bands and fits all anew, so the held-out error includes both.
Solution solve_within(const Problem& problem, const Options& options, const Workers& workers) {
  Runner& runner = workers.runner;
  Contest scout(problem, workers, options);
  scout.scout();
  const auto choices = choose_within(scout.search(), scout.guide(), options.max_share);
  const auto finest = problem.cells(runner).design;
  const auto selections = selections_of(*finest, choices.back());
  const Problem whole = restricted(problem, selections);
  Solution solution;
  std::vector<Matrix> outputs;
  const auto validate = [&] {
    outputs = runner.map(std::ssize(problem.folds()), [&](Index k) {
      const Split& fold = problem.folds()[k];
      return unseen_outputs(
          restricted(inner_problem(problem, fold.train), selections_of(*finest, choices[k])),
          fold.test, options, workers);
    });
  };
  runner.branches({validate, [&] { solution = solve(whole, options, workers); }});
  solution.findings.selections = selections;
  solution.findings.bands = scored_bands(scout.search(), choices);
  // The members' spread comes from the final bands, about the honest outputs.
  const Matrix correction = stacked(outputs) - blend(solution.shares, solution.held_out);
  for (Matrix& own : solution.held_out) own += correction;
  solution.screening = screen(whole, runner);
  return solution;
}

}  // namespace

Fitted fit_posterior(const Problem& problem, const Options& options, const Workers& workers) {
  options.check();
  Runner& runner = workers.runner;
  const Featured first = problem.design(runner, first_sizes(problem, options), options.degree,
                                        options.scatter == "snv");
  Solution solution;
  if (!problem.has_signal(*first.design)) {
    solution = solve_constant(problem, first, workers);
  } else {
    const std::optional<Screening> screening = screen(problem, runner);
    const Indices left_out = screening ? harmful_rows(problem, *screening, workers) : Indices();
    const Problem clean = problem.without(left_out);
    solution = (options.max_share < 1 ? solve_within : solve)(clean, options, workers);
    if (options.max_share == 1) solution.screening = screening;
    if (solution.screening) {
      Novelty& novelty = solution.screening->novelty;
      novelty.left_out = left_out;
      novelty.odd_rows.insert(novelty.odd_rows.end(), left_out.begin(), left_out.end());
      novelty.odd_rows = distinct(novelty.odd_rows);
    }
  }
  return complete("posterior", problem, std::move(solution), options.threshold, runner);
}

}  // namespace sbay::fit
