#include "fit/search/refit.h"

#include <algorithm>
#include <array>

#include "fit/base/algebra.h"
#include "fit/model/intervals.h"
#include "fit/search/effect.h"
#include "fit/training/rounding.h"

namespace sbay::fit {
namespace {

constexpr Index kFinalChains = 2;
constexpr Index kAveraged = 8;  // kernels of a family
constexpr Index kShared = 2;    // likewise, of the smooth ones on many rows
// Nats for each row and output. A model so far behind is not worth more anchors, or a refit.
constexpr double kFarBehind = 0.15;
// Stacking weights before the held-out rows speak: of the constant, the sampled models, the smooth
// kernels and the convolved one.
constexpr std::array kPriors{0.05, 0.45, 0.4, 0.1};

KernelChoice choice_on(const Support& support, const std::vector<KernelInput>& inputs,
                       const Options& options) {
  const Index forms =
      support.problem.keeps_curves() ? kAllForms : 1;  // only the first has no anchors
  return {inputs, kernel_forms(options, forms), support.emphasis, kAveraged, false};
}

// Each gives the members for all rows, and the outputs of the folds.
Fit kernel_fit(const Search& search, const std::vector<Support>& supports,
               const std::vector<KernelInput>& inputs) {
  Fit result;
  result.outputs = stacked(search.runner().map(std::ssize(supports), [&](Index k) {
    Fit fit = fit_kernels(supports[k].problem, search.part(k),
                          choice_on(supports[k], inputs, search.options), search.workers);
    if (k == search.n_folds()) result.members = std::move(fit.members);
    return fit.outputs;
  }));
  return result;
}

// With many rows the folds share these, which then cost little more than one fit. Or else none.
std::vector<Ladder> shared_kernels(const Search& search, const Support& support,
                                   const std::vector<KernelInput>& inputs) {
  if (lesser(std::ssize(search.validation.rows()), search.problem.size()) <= kManyRows) return {};
  return KernelSearch(support.problem, search.part(search.n_folds()),
                      choice_on(support, inputs, search.options), search.runner())
      .ladders(inputs[0].convolved ? 1 : kShared, search.workers);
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
  if (effect != nullptr && models.back().candidate().structure.indices == 1) {
    const Stacking alone =
        search.validation.stacking({outputs}, Vector::Ones(1), search.validation.places());
    *effect = summarize_effect(models.back(), chains, alone.factors[0], alone.shift);
  }
  return {models.back().fit(chains, search.part(folds)).members, outputs};
}

// The best of the kind that is not the heaviest's, and that. Runs of splines and
// windows err differently, and the race's priors favour good regions, not good predictions.
std::vector<const Entry*> refitted(const std::vector<Entry>& entries) {
  const Entry& lead = heaviest(entries);
  const Entry* rival = entries.data();
  for (const Entry& entry : entries) {
    const bool differs =
        entry.model.candidate().structure.windows != lead.model.candidate().structure.windows;
    if (differs && entry.gain > rival->gain) rival = &entry;
  }
  if (rival == entries.data()) return {&lead};
  return {rival, &lead};
}

// [C]: of a held-out row's loss.
Vector curvature_at(const Search& search, const Matrix& outputs) {
  const auto likelihood = likelihood_on(*search.problem.targets(), search.validation.rows());
  likelihood->calibrate(outputs, {}, 0);
  return column_mean_squares(likelihood->quadratic(outputs).scale);
}

// Each fold is predicted with the weights that the other folds choose.
Matrix held_out_outputs(const Validation& validation, const std::vector<Matrix>& outputs,
                        const Vector& priors, const Stacking& overall) {
  if (std::ssize(validation.rows()) > kManyRows) return overall(outputs);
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
  const Validation& validation = search.validation;
  std::vector<Fit> fits{sampled_fit(search, supports, entries[0], nullptr)};
  std::vector<double> shares{kPriors[0]};
  std::map<Index, Ladder> ladders;  // by their place among the fits
  double best = -HUGE_VAL;
  for (std::size_t f = 0; f < survey.families.size(); ++f) {
    std::vector<Ladder> own = shared_kernels(search, supports.back(), survey.families[f]);
    if (own.empty()) fits.push_back(kernel_fit(search, supports, survey.families[f]));
    for (Ladder& ladder : own) {
      best = greater(best, ladder.promise());
      ladders.emplace(fits.size(), std::move(ladder));
      fits.emplace_back();
    }
    shares.resize(fits.size(), kPriors[2 + f] / (fits.size() - shares.size()));
  }
  double gain = -HUGE_VAL;
  for (auto& [place, ladder] : ladders) {
    if (ladder.promise() > best - kFarBehind) ladder.climb(kUsualAnchors);
    fits[place].outputs = ladder.validated();
    gain = greater(gain, validation.gain(fits[place].outputs, fits[0].outputs));
  }
  const std::vector<const Entry*> sampled = refitted(entries);
  for (const Entry* entry : sampled) {
    const bool tells = entry == sampled.back() && entry->model.candidate().structure.indices == 1 &&
                       fits[0].outputs.cols() == 1;
    if (!tells && entry->gain < gain - kFarBehind * fits[0].outputs.cols()) continue;
    shares.push_back(kPriors[1] / sampled.size());
    fits.push_back(
        sampled_fit(search, supports, *entry, tells ? &solution.findings.effect : nullptr));
  }
  std::vector<Matrix> outputs;
  outputs.reserve(fits.size());
  for (const Fit& fit : fits) outputs.push_back(fit.outputs);

  const Vector priors = VectorView(shares.data(), std::ssize(fits));
  Stacking stacking = validation.stacking(outputs, priors, validation.places());
  const auto lead = std::ranges::max_element(
      ladders, {}, [&](const auto& own) { return stacking.weights[own.first]; });
  if (!ladders.empty() && stacking.weights[lead->first] > 0 && lead->second.climb(kMostAnchors)) {
    outputs[lead->first] = lead->second.validated();
    stacking = validation.stacking(outputs, priors, validation.places());
  }
  const Vector curvature = curvature_at(search, stacking(outputs));
  for (Index m = 0; m < priors.size(); ++m) {
    if (stacking.weights[m] == 0) continue;
    if (ladders.contains(m)) fits[m] = ladders.at(m).fit({});
    for (Member& member : fits[m].members) {
      result.weights.emplace_back(member.name, member.share * stacking.weights[m]);
      member.share *= stacking.factors[m];
      std::visit([&](auto& head) { head.offset += stacking.shift / stacking.factors.sum(); },
                 member.head);
      round_anchors(member, std::pow(stacking.factors[m], 2) * curvature);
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
