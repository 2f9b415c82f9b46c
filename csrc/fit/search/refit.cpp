#include "fit/search/refit.h"

#include <algorithm>
#include <array>

#include "fit/base/algebra.h"
#include "fit/model/intervals.h"
#include "fit/search/effect.h"

namespace sbay::fit {
namespace {

constexpr Index kFinalChains = 2;
// Stacking weights before the held-out rows speak: of the constant, the sampled models, the smooth
// kernels and the convolved one.
constexpr std::array kPriors{0.05, 0.45, 0.4, 0.1};
// With more held-out rows, choosing a few weights on them flatters nothing.
constexpr std::size_t kManyRows = 1000;

// Each gives the members for all rows, and the outputs of the folds.
Fit kernel_fit(const Search& search, const std::vector<Support>& supports,
               const std::vector<KernelInput>& inputs) {
  const Index most = search.problem.size() > kSearchRows ? 2 : 8;  // large ones are costly
  Fit result;
  result.outputs = stacked(search.runner().map(std::ssize(supports), [&](Index k) {
    Fit fit = KernelSearch(supports[k].problem, search.part(k), inputs,
                           kernel_forms(search.options), search.runner(), supports[k].emphasis)
                  .average(most);
    if (k == search.n_folds()) result.members = std::move(fit.members);
    return fit.outputs;
  }));
  return result;
}

Fit sampled_fit(const Search& search, const std::vector<Support>& supports, const Entry& entry,
                std::optional<Effect>* effect) {
  const Index folds = search.n_folds();
  std::vector<Sampled> models;
  std::vector<ChainTask> tasks;
  for (Index k = 0; k < folds + kFinalChains; ++k) {
    if (k <= folds) models.emplace_back(entry.model.candidate(), supports[k].problem, search);
    const Index seed = k < folds ? k : mixed_seed(search.workers.seed, -k);
    tasks.push_back(models.back().task(search.part(k).train, 0, seed));
  }
  std::vector<Chain> chains = search.workers.run(tasks);
  std::vector<Matrix> parts(folds);
  for (Index k = 0; k < folds; ++k) parts[k] = models[k].fit({chains[k]}, search.part(k)).outputs;
  chains.erase(chains.begin(), chains.begin() + folds);
  const Matrix outputs = stacked(parts);
  if (effect != nullptr && models.back().candidate().structure.indices == 1 &&
      outputs.cols() == 1) {
    const Stacking alone =
        search.validation.stacking({outputs}, Vector::Ones(1), search.validation.places());
    *effect = summarize_effect(models.back(), chains, alone.factors[0], alone.shift);
  }
  return {models.back().fit(chains, search.part(folds)).members, outputs};
}

// The constant, the best of the kind that is not the heaviest's, and that. Runs of splines and
// windows err differently, and the race's priors favour good regions, not good predictions.
std::vector<const Entry*> refitted(const std::vector<Entry>& entries) {
  const Entry& lead = heaviest(entries);
  const Entry* rival = entries.data();
  for (const Entry& entry : entries) {
    const bool differs =
        entry.model.candidate().structure.windows != lead.model.candidate().structure.windows;
    if (differs && entry.gain > rival->gain) rival = &entry;
  }
  if (rival == entries.data()) return {rival, &lead};
  return {entries.data(), rival, &lead};
}

// Each fold is predicted with the weights that the other folds choose.
Matrix held_out_outputs(const Validation& validation, const std::vector<Matrix>& outputs,
                        const Vector& priors, const Stacking& overall) {
  if (validation.rows().size() > kManyRows) return overall(outputs);
  std::vector<Matrix> parts;
  Index first = 0;
  for (const Split& fold : validation.folds()) {
    const Stacking own =
        validation.stacking(outputs, priors, validation.places_for(std::ssize(parts)));
    parts.push_back(rows_of(own(outputs), first, std::ssize(fold.test)));
    first += std::ssize(fold.test);
  }
  return stacked(parts);
}

}  // namespace

Refit refit(const Search& search, const std::vector<Support>& supports, const Survey& survey,
            const std::vector<Entry>& entries) {
  Refit result{};
  Solution& solution = result.solution;
  std::vector<Fit> fits;
  std::vector<double> shares;
  const std::vector<const Entry*> sampled = refitted(entries);
  for (const Entry* entry : sampled) {
    shares.push_back(fits.empty() ? kPriors[0] : kPriors[1] / (sampled.size() - 1));
    fits.push_back(sampled_fit(search, supports, *entry,
                               entry == sampled.back() ? &solution.findings.effect : nullptr));
  }
  for (std::size_t f = 0; f < survey.families.size(); ++f) {
    shares.push_back(kPriors[2 + f]);
    fits.push_back(kernel_fit(search, supports, survey.families[f]));
  }
  std::vector<Matrix> outputs;
  outputs.reserve(fits.size());
  for (const Fit& fit : fits) outputs.push_back(fit.outputs);

  const Validation& validation = search.validation;
  const Vector priors = VectorView(shares.data(), std::ssize(fits));
  const Stacking stacking = validation.stacking(outputs, priors, validation.places());
  for (Index m = 0; m < priors.size(); ++m) {
    if (stacking.weights[m] == 0) continue;
    for (Member& member : fits[m].members) {
      result.weights.emplace_back(member.name, member.share * stacking.weights[m]);
      member.share *= stacking.factors[m];
      std::visit([&](auto& head) { head.offset += stacking.shift / stacking.factors.sum(); },
                 member.head);
      solution.members.push_back(std::move(member));
    }
  }
  solution.rows = validation.rows();
  solution.outputs = held_out_outputs(validation, outputs, priors, stacking);
  solution.spread = spread_of(outputs, stacking.weights);
  solution.dependence = search.dependence;
  result.predicts = validation.beats(solution.outputs, outputs[0]);
  return result;
}

}  // namespace sbay::fit
