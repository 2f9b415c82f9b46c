#include "fit/search/resampling.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/learners/periodogram.h"

namespace sbay::fit {
namespace {

// Runs these models on the parts that they have not reached, as one batch of tasks.
void run_chains(const Search& search, const std::vector<Entry*>& entries, const Folds& parts) {
  std::vector<ChainTask> tasks;
  for (const Entry* entry : entries) {
    for (Index k = std::ssize(entry->chains); k < std::ssize(parts); ++k)
      tasks.push_back(chain_task(search, entry->model, parts[k].train, k));
  }
  std::vector<Chain> chains = search.workers.run(tasks);
  auto chain = chains.begin();
  for (Entry* entry : entries) {
    for (; entry->chains.size() < parts.size(); ++chain) {
      entry->outputs.push_back(entry->model.fit({*chain}, parts[entry->chains.size()]).outputs);
      chain->weights = {};  // only the refit shows them
      entry->chains.push_back(std::move(*chain));
    }
  }
}

void run_and_weigh(const Search& search, std::vector<Entry>& entries, const Folds& parts) {
  std::vector<Entry*> running;
  for (Entry& entry : entries) {
    // Windows keep all covariates in, so the linear model may have to speak for them.
    const bool needed = &entry == entries.data() && !search.problem.schema()->covariates.empty();
    if (entry.weight > 0 || needed) running.push_back(&entry);
  }
  run_chains(search, running, parts);
  const Validation validation = search.validation(parts);
  // A few wild predictions would otherwise move the weights, and the regions with them.
  Targets targets = *search.problem.targets();
  if (targets.likelihood == "gaussian") targets.likelihood = "student_t";
  const Validation robust(search.problem, targets, parts, search.dependence);
  const Matrix constant = constant_outputs(*search.problem.targets(), parts);
  std::vector<Matrix> outputs;
  const double before = running[0]->gain;
  Vector priors(std::ssize(running));
  for (Entry* entry : running) {
    priors[std::ssize(outputs)] = entry->candidate.prior;
    outputs.push_back(stacked(entry->outputs));
    entry->gain = validation.gain(outputs.back(), constant);
    entry->predicts = robust.beats(outputs.back(), constant);
  }
  // A model that has stopped stays as far behind, so that all gains remain comparable.
  for (Entry& entry : entries)
    entry.gain += std::ranges::count(running, &entry) > 0 ? 0 : running[0]->gain - before;
  // Before a deal is complete, only a hopeless model is dropped.
  const double least = std::pow(kLeastWeight, std::ssize(parts) < search.n_folds() ? 2 : 1);
  const Vector weights = robust.weigh(outputs, priors, robust.places(), least);
  for (Index m = 0; m < weights.size(); ++m) running[m]->weight = weights[m];
}

// No descent finds a link that repeats many times, so the other models then gain next to nothing.
bool hides_a_wave(const std::vector<Entry>& entries, const Problem& problem) {
  const Matrix& x = entries[0].model.x();
  return std::ranges::all_of(entries, [](const Entry& own) { return own.gain < kFarBehind; }) &&
         x.cols() > 0 &&
         strongest_wave(x, column_of(problem.targets()->y, 0)).power > kSignificantPower;
}

}  // namespace

Folds parts_of(const Search& search) {
  Folds parts = search.problem.folds();
  const Index count = search.problem.has_given_folds()
                          ? kUsualFolds
                          : min(kUsualFolds, search.problem.asked_folds());
  // The training rows of more folds are too alike to show the stability, so they count as no deal.
  const double deals = kPartsPerChain * search.options.n_chains / kUsualFolds;
  for (Index deal = search.n_folds() > kUsualFolds ? 0 : 1; deal < deals; ++deal) {
    for (Split& fold : search.problem.deal(count, mixed_seed(search.workers.seed, -deal))) {
      if (search.problem.has_given_folds()) fold.test.clear();  // the user's alone are trusted
      parts.push_back(std::move(fold));
    }
  }
  return parts;
}

// A part's rows count for as many as all rows, or leaving some out would widen every posterior.
ChainTask chain_task(const Search& search, const Sampled& model, const Indices& rows,
                     Index number) {
  const double share = max(kLeastPartShare, 1.0 * rows.size() / search.problem.size());
  return model.task(rows, search.dependence * share, search.options.rounds(),
                    mixed_seed(search.workers.seed, number));
}

SampledFits fit_sampled(const Search& search, const SampledSpec& spec,
                        const std::function<Problem(Index)>& problem_of, const Folds& splits,
                        Index rounds) {
  // Neighbouring splits that are given one and the same support share a model.
  std::vector<Problem> problems;
  Indices numbers;
  for (Index k = 0; k < std::ssize(splits); ++k) {
    Problem own = problem_of(min(k, search.n_folds()));
    if (k == 0 || own.schema() != problems.back().schema()) problems.push_back(std::move(own));
    numbers.push_back(std::ssize(problems) - 1);
  }
  const auto built = search.runner().map(
      std::ssize(problems), [&](Index p) { return Sampled(spec, problems[p], search.runner()); });
  std::vector<Sampled> models;
  std::vector<ChainTask> tasks;
  for (Index k = 0; k < std::ssize(splits); ++k) {
    models.push_back(built[numbers[k]]);
    tasks.push_back(chain_task(search, models[k], splits[k].train, k));
    tasks[k].rounds = rounds;
  }
  std::vector<Chain> chains = search.workers.run(tasks);
  std::vector<Matrix> parts(splits.size());
  for (std::size_t k = 0; k < splits.size(); ++k)
    parts[k] = models[k].fit({chains[k]}, splits[k]).outputs;
  return {std::move(models), std::move(chains), stacked(parts)};
}

std::vector<Entry> resample(const Search& search, const std::vector<Candidate>& table,
                            const Folds& parts) {
  std::vector<Entry> entries;
  const auto enter = [&](const Candidate& candidate) {
    entries.push_back({candidate, Sampled(candidate.spec, search.problem, search.runner())});
  };
  for (const Candidate& candidate : table) {
    if (!candidate.spec.structure.periodic) enter(candidate);
  }
  const Index folds = search.n_folds();
  // After two fifths of the folds, and then after each deal, while there is a model to drop.
  const auto after = [&](Index end) {
    const bool decided = end >= folds && heaviest(entries).weight == 1;
    return decided ? std::ssize(parts) : min((end / folds + 1) * folds, std::ssize(parts));
  };
  for (Index end = min(max<Index>(2, 2 * folds / kUsualFolds), folds);; end = after(end)) {
    const Folds reached(parts.begin(), parts.begin() + end);
    run_and_weigh(search, entries, reached);
    if (end == folds && table.back().spec.structure.periodic &&
        hides_a_wave(entries, search.problem)) {
      enter(table.back());
      run_and_weigh(search, entries, reached);
    }
    if (end == std::ssize(parts)) break;
  }
  return entries;
}

const Entry& heaviest(const std::vector<Entry>& entries) {
  return *std::ranges::max_element(entries, {}, &Entry::weight);
}

const Entry& best_predictor(const std::vector<Entry>& entries) {
  return *std::ranges::max_element(entries, {}, [](const Entry& own) {
    return own.candidate.spec.may_predict() ? own.gain : -HUGE_VAL;
  });
}

}  // namespace sbay::fit
