#include "fit/search/fit.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/data/stretches.h"
#include "fit/search/channels.h"
#include "fit/search/inclusion.h"
#include "fit/search/outliers.h"
#include "fit/search/refit.h"
#include "fit/search/replicates.h"
#include "fit/search/screening.h"

namespace sbay::fit {
namespace {

bool are_empty(const std::vector<Matrix>& stretches) {
  return std::ranges::all_of(stretches, [](const Matrix& own) { return own.rows() == 0; });
}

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

Facts facts_of(const std::vector<Entry>& entries, const Named<double>& members) {
  const Entry& lead = heaviest(entries);
  Named<double> sampled;
  Index chains = 0;
  for (const Entry& entry : entries) {
    sampled.emplace_back(entry.model.name(), entry.weight);
    chains += entry.weight > 0 ? std::ssize(entry.chains) : 0;
  }
  double share = 0;  // of the prediction, that the leading model makes
  for (const auto& [name, own] : members) share += name == lead.model.name() ? own : 0;
  Facts facts;
  facts.add("structure", Node::of_text(lead.model.structure().name()))
      .add("n_indices", Node::of_integer(lead.model.structure().indices))
      .add("treatment", Node::of_text(lead.candidate.spec.input()))
      .add("structure_share", Node::of_real(share))
      .add("inclusion_weights", weights_node(sampled))
      .add("shares", weights_node(members))
      .add("n_chains", Node::of_integer(chains));
  return facts;
}

// `regions` are each curve's, as the model will show them.
void report_stability(const Search& search, const Inclusion& inclusion, double stability,
                      const std::vector<Matrix>& regions, Facts& facts, Warnings& warnings) {
  const double threshold = search.options.threshold;
  const Matrix& pips = inclusion.pips();
  Node found = Node::of_list();
  for (Index c = 0; c < std::ssize(regions); ++c) {
    Node own = Node::of_list();
    for (const double share : inclusion.frequencies(c, regions[c], threshold))
      own.add(Node::of_real(share));
    found.add(own);
  }
  const double error = quantile(column_sizes(centred(pips), 0), 0.9) / std::sqrt(pips.rows());
  // "agreement" is the name under which release 0.3 told how far the regions can be trusted.
  facts.add("stability", Node::of_real(stability))
      .add("agreement", Node::of_real(stability))
      .add("n_resamples", Node::of_integer(pips.rows()))
      .add("found", found)
      .add("pip_error", Node::of_real(error));
  if (stability >= kLowStability || are_empty(regions)) return;
  warnings.push_back(
      {"chains",
       text_of("The regions are unstable: two fits that each lose a tenth of the rows would "
               "overlap by only about ",
               std::lrint(100 * stability),
               "%. Rely on those that most resamples found, as summary() shows, and on "
               "credible_sets(). More rows would help most, and a higher n_chains a little.")});
}

// The user's stretches of each curve, sorted and merged.
std::vector<Matrix> checked_support(const Schema& schema, const std::vector<Matrix>& given) {
  if (given.size() != schema.curves.size()) {
    fail("support has stretches for ", given.size(), " curve(s), but X has ", schema.curves.size(),
         ". Pass a list for each.");
  }
  if (are_empty(given))
    fail("support has no stretch. Pass at least one (start, end), or leave it to the fit.");
  std::vector<Matrix> support;
  for (const Matrix& own : given) {
    CurveSpec spec = schema.curves[support.size()];
    std::vector<double> ends;
    for (const Index k : order_of(column_of(zeroed(own), 0))) {
      spec.readable = overlap(rows_of(own, k, 1), schema.curves[support.size()].support());
      if (!(own(k, 0) < own(k, 1)) || spec.readable->rows() == 0 ||
          (spec.grid && spec.columns_read().empty())) {
        fail("support has the stretch (", own(k, 0), ", ", own(k, 1),
             "), which has no length or holds no point of ", spec.name,
             ". Pass (start, end), with start below end, within ", spec.domain.first, " to ",
             spec.domain.second, ".");
      }
      if (ends.empty() || own(k, 0) > ends.back()) ends.insert(ends.end(), {own(k, 0), own(k, 1)});
      ends.back() = max(ends.back(), own(k, 1));
    }
    support.push_back(stretches_of(ends));
  }
  return support;
}

// A cap may leave the folds other stretches than the model, and so another error. The folds are
// therefore fitted on the model's stretches too. That flatters it, and so counts only if worse.
void check_under_cap(const Search& search, const Support& support, const KernelSpecs& kernels,
                     const std::vector<Entry>& entries, Refit& fit) {
  Refit same = refit(search, std::vector(search.n_folds() + 1, support), kernels, entries);
  const Matrix& nested = fit.solution.outputs;
  const Validation validation = search.validation(search.problem.folds());
  const double gain = validation.gain(same.solution.outputs, nested);
  if (gain < 0) {
    fit = std::move(same);
  } else if (fit.predicts && gain > kFarBehind && validation.beats(same.solution.outputs, nested)) {
    fit.solution.warnings.push_back(
        {"support",
         "Under max_share the folds kept other stretches than this model, and did worse. "
         "So the reported error and the intervals may be too wide. Raise max_share, or test on new "
         "rows."});
  }
}

void warn_of_few_rows(const Search& search, Warnings& warnings) {
  const Problem& problem = search.problem;
  Index units = std::lrint(problem.size() / search.dependence);
  if (!problem.groups().empty()) units = min(units, std::ssize(distinct(problem.groups())));
  if (units < kFewUnits) {
    warnings.push_back(
        {"support", text_of("The ", problem.size(), " rows count as only about ", units,
                            " independent rows or groups. So a region may be missed or found by "
                            "chance, and the stability, the error and the intervals may flatter "
                            "the fit. Add independent samples, or test on some.")});
  }
  for (const auto& [rows, columns] : problem.targets()->patterns(range_of(problem.size()))) {
    if (std::ssize(rows) >= min(kRareRows, problem.size() / 2)) continue;
    warnings.push_back(
        {"support", text_of("Column ", columns[0], " of y is known on only ", rows.size(),
                            " rows, so the regions, the support and the weights follow the other "
                            "targets. Fit it alone too, and compare.")});
    return;
  }
}

// Where no curve can tell anything, a cap leaves them all unread.
Problem without_curves(const Problem& problem, const Options& options) {
  return options.is_capped() ? problem.reading(std::vector(problem.n_curves(), Matrix(0, 2)))
                             : problem;
}

Fitted solve(const Problem& whole, const Options& options, const Workers& workers,
             const Outliers& outliers, Index repeats) {
  Runner& runner = workers.runner;
  Channels channels = screen_channels(whole, options, 1, runner);
  // Whoever sets n_indices wants a model of the curves themselves, with its coefficient function.
  if (!options.n_indices.empty()) channels.filters.clear();
  const Problem problem = channels.of(whole);
  const Screening screening = screen(problem, options, runner);
  const Search search{problem, options, workers, screening.dependence};
  std::vector<Entry> entries =
      resample(search, candidates(problem, options, screening.preprocessing, channels.filters),
               parts_of(search));
  const Inclusion inclusion(entries);
  Findings findings = inclusion.of_all_parts();
  const CellGrid grid(*problem.cells(runner).design);
  const Index folds = search.n_folds();
  const Index first = folds > kUsualFolds ? folds : 0;  // see parts_of
  const double stability = expected_overlap(
      rows_of(inclusion.pips(), first, inclusion.pips().rows() - first), options.threshold);
  // On many rows, a support that the folds share flatters their error little, and saves much time.
  const bool shared = problem.size() > kExactRows;
  auto rankings = runner.map(grid.cells().empty() ? 0 : folds + 1, [&](Index k) {
    return rank(search, grid, entries, k < folds ? inclusion.of_parts({k}) : findings, k);
  });
  for (Entry& entry : entries) entry.model.release_x();  // the kernels need the memory
  const KernelSpecs kernels = shortlist(search, screening.ranked,
                                        rankings.empty() ? Relevance() : rankings.back().relevance);
  std::optional<Path> path;  // none if only covariates vary
  std::vector<Support> supports;
  if (rankings.empty()) {
    supports.assign(folds + 1, {without_curves(problem, options), {}});
  } else {
    KernelSpecs leading{(kernels.empty() ? screening.ranked : kernels)[0],
                        plainest(screening.ranked, options)};
    leading.resize(inputs_of(leading).size());
    path.emplace(search, grid, std::move(rankings), leading, entries, stability >= kLowStability);
    supports.assign(folds + 1, path->support(folds));
    for (Index k = 0; !shared && k < folds; ++k) supports[k] = path->support(k);
  }
  const Problem last = supports.back().problem;
  Refit fit = refit(search, supports, kernels, entries);
  if (path && options.is_capped() && !shared)
    check_under_cap(search, supports.back(), kernels, entries, fit);
  auto& [solution, weights, predicts] = fit;

  std::vector<Matrix> regions;
  std::vector<Matrix> places;  // in which the bands lie
  for (const auto& [name, own] : findings.selections) {
    const Matrix support = last.schema()->curves[regions.size()].support();
    regions.push_back(overlap(own.intervals(own.pip, options.threshold), support));
    places.push_back(regions.back().rows() > 0 ? regions.back() : support);
  }
  Facts facts = facts_of(entries, weights);
  report_stability(search, inclusion, stability, regions, facts, solution.warnings);
  warn_of_few_rows(search, solution.warnings);
  if (path) findings.bands = path->report(places, predicts || heaviest(entries).predicts, facts);
  if (options.is_capped()) facts.add("max_share", Node::of_real(options.max_share));
  if (const Design& cells = *last.cells(runner).design; cells.is_warped())
    facts.add("share_of_points", Node::of_real(cells.total_share() / last.n_curves()));
  if (repeats > 0) facts.add("replicates", Node::of_integer(repeats));
  findings.effect = std::move(solution.findings.effect);
  solution.findings = std::move(findings);
  solution.diagnostics = facts.node();
  solution.odd_rows = outliers.all;
  solution.left_out = outliers.harmful;
  return complete("posterior", last, std::move(solution), options.threshold, runner);
}

}  // namespace

Fitted fit_posterior(const Problem& given, const Options& options, const Workers& workers) {
  options.check();
  Runner& runner = workers.runner;
  const auto supported = [&](const Problem& whole) {
    return options.support.empty()
               ? whole
               : whole.reading(checked_support(*given.schema(), options.support));
  };
  Problem problem = supported(given);
  const auto features = [&] {
    const bool snv = options.scatter == "snv";
    return options.n_basis.empty()
               ? problem.cells(runner, snv)
               : problem.design(runner, Indices(given.n_curves(), options.n_basis[0]),
                                options.degree, snv);
  };
  if (!problem.has_signal(*features().design)) {
    problem = without_curves(problem, options);
    const Vector level = constant_level(*given.targets(), range_of(given.size()));
    return complete("posterior", problem, constant_solution(problem, features(), level),
                    options.threshold, runner);
  }
  const bool grouped = !problem.groups().empty() || problem.has_given_folds();
  const Indices groups = grouped ? problem.groups() : replicates_of(problem, runner);
  const Index repeats = grouped ? 0 : std::ssize(groups) - std::ssize(distinct(groups));
  problem = problem.dealt(groups, workers.seed);
  const Outliers outliers = find_outliers(problem, options.keep_outliers, runner);
  return solve(supported(problem.without(outliers.harmful, runner)), options, workers,
               {problem.given_rows(outliers.all), problem.given_rows(outliers.harmful)}, repeats);
}

}  // namespace sbay::fit
