#include "fit/search/race.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/search/periodogram.h"

namespace sbay::fit {
namespace {

constexpr Index kFirstFolds = 2;
constexpr double kLead = 2;  // nats
constexpr double kSharpness = 5;
constexpr double kHopeless = 0.005;    // odds against the best so far
constexpr double kLeastWeight = 0.15;  // less is not worth its chains
constexpr double kLittleGain = 0.1;    // below which a fast wave is looked for
constexpr Index kRowsForWaves = 150;

// Adds the chains of the folds up to `end`.
void extend(Entry& entry, const Search& search, Index end) {
  std::vector<ChainTask> tasks;
  for (Index k = std::ssize(entry.chains); k < lesser(end, search.n_folds()); ++k) {
    tasks.push_back(entry.model.task(search.part(k).train, 0, k));
  }
  std::vector<Matrix> parts{entry.outputs};
  for (Chain& chain : search.workers.run(tasks)) {
    parts.push_back(entry.model.fit({chain}, search.part(std::ssize(entry.chains))).outputs);
    entry.chains.push_back(std::move(chain));
  }
  entry.outputs = stacked(parts);
}

bool shows_a_wave(const Entry& linear, const Problem& problem) {
  return problem.size() >= kRowsForWaves && linear.model.x().cols() > 0 &&
         strongest_wave(linear.model.x(), column_of(problem.targets()->y, 0)).power >
             kSignificantPower;
}

// Of one's weight over the other's, by the held-out rows that it has reached. A held-out loss is
// uncertain by about the root of the rows, so that tempers it.
double odds_of(const Entry& entry, const Entry& rival, const Validation& validation) {
  const double rows = validation.count(validation.places());
  const double sharpness = lesser(rows, kSharpness * std::sqrt(rows));
  return entry.model.candidate().prior / rival.model.candidate().prior *
         std::exp(sharpness * validation.gain(entry.outputs, rival.outputs));
}

void weigh(std::vector<Entry>& entries, const Entry& best, const Validation& validation) {
  Vector weights = Vector::Zero(std::ssize(entries));
  for (Index m = 1; m < weights.size(); ++m) weights[m] = odds_of(entries[m], best, validation);
  const double least = lesser(kLeastWeight * weights.sum(), weights.maxCoeff());
  for (double& weight : weights) weight = weight < least ? 0 : weight;
  for (Index m = 0; m < weights.size(); ++m) entries[m].weight = weights[m] / weights.sum();
}

}  // namespace

std::vector<Entry> race(const Search& search, const std::vector<Candidate>& table) {
  const Validation& validation = search.validation;
  std::vector<Entry> entries;
  std::size_t best = 0;  // of all but the constant
  bool last_leads = false;
  for (const Candidate& candidate : table) {
    const bool wanted = candidate.structure.periodic ? entries[best].gain < kLittleGain &&
                                                           shows_a_wave(entries[1], search.problem)
                                                     : !candidate.extends || last_leads;
    last_leads = false;
    if (!wanted) continue;
    Entry entry{Sampled(candidate, search.problem, search),
                {},
                Matrix(0, search.problem.outcome().outputs())};
    extend(entry, search, kFirstFolds);
    if (entries.size() > 1 && odds_of(entry, entries[best], validation) < kHopeless) continue;
    extend(entry, search, search.n_folds());
    if (!entries.empty()) {
      entry.gain = validation.gain(entry.outputs, entries[0].outputs);
      entry.predicts = validation.beats(entry.outputs, entries[0].outputs);
      const double lead = (entry.gain - entries[best].gain) * validation.count(validation.places());
      last_leads = lead > kLead;
      if (lead > 0 || best == 0) best = entries.size();
    }
    entries.push_back(std::move(entry));
  }
  weigh(entries, entries[best], validation);
  return entries;
}

const Entry& heaviest(const std::vector<Entry>& entries) {
  return *std::ranges::max_element(entries, {}, &Entry::weight);
}

}  // namespace sbay::fit
