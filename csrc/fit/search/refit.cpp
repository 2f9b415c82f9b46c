#include "fit/search/refit.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/learners/effect.h"
#include "fit/model/intervals.h"
#include "fit/training/rounding.h"

namespace sbay::fit {
namespace {

// The models that may predict.
struct Pool {
  std::vector<Member> members;  // fitted on all rows
  std::vector<Matrix> outputs;  // of the folds
  std::vector<double> priors;
  std::map<Index, InducingKernel> growing;  // by their place. Their members are made last.

  void add(Member member, Matrix held_out, double prior) {
    members.push_back(std::move(member));
    outputs.push_back(std::move(held_out));
    priors.push_back(prior);
  }
  Vector prior_weights() const { return VectorView(priors.data(), std::ssize(priors)); }
};

// The smooth kernels divide one prior among them, and the convolutional ones another.
double prior_of(const KernelSpec& spec, const KernelSpecs& specs) {
  return 1.0 / std::ranges::count_if(specs, [&](const KernelSpec& other) {
           return other.input.convolved == spec.input.convolved;
         });
}

// Each fold fits them on its own support.
void add_exact(const Search& search, const std::vector<Support>& supports, const KernelSpecs& specs,
               Pool& pool) {
  auto fits = search.runner().map(std::ssize(supports), [&](Index k) {
    return fit_kernels(supports[k].problem, search.fold(k), specs, supports[k].relevance, true,
                       search.workers);
  });
  const std::vector<Matrix> outputs = outputs_by_model(fits);
  for (std::size_t m = 0; m < specs.size(); ++m) {
    Member& member = fits.back()[m].member;  // the constant, if the support leaves it no features
    if (std::holds_alternative<Kernel>(member.head))
      pool.add(std::move(member), outputs[m], prior_of(specs[m], specs));
  }
}

void add_inducing(const Search& search, const Support& support, const KernelSpecs& specs,
                  Pool& pool) {
  const Indices all = range_of(search.problem.size());
  const KernelSet set(support.problem, {all, {}}, kLeastPoints, inputs_of(specs), support.relevance,
                      search.runner());
  KernelSpecs usable = specs;
  std::erase_if(usable, [&](auto& spec) { return set.features(spec.input)->inner.size() == 0; });
  // On many rows, one kernel's sums fill the threads, and several would only take more memory.
  Runner in_turn(1);
  Runner& runner = search.problem.size() > kManyRows ? in_turn : search.runner();
  auto fits = runner.map(std::ssize(usable), [&](Index i) {
    InducingKernel kernel(support.problem, all, set.features(usable[i].input), search.workers);
    kernel.start(usable[i].form);
    kernel.refine();
    if (usable[i].score > specs[0].score - kFarBehind)
      kernel.grow(kUsualPoints, search.options.allows("hard rows"));
    Matrix outputs = kernel.validated();
    return std::pair(std::move(kernel), std::move(outputs));
  });
  for (std::size_t i = 0; i < fits.size(); ++i) {
    pool.add({}, std::move(fits[i].second), prior_of(usable[i], specs));
    pool.growing.emplace(pool.members.size() - 1, std::move(fits[i].first));
  }
}

struct Refitted {
  Member member;
  Matrix held_out;
  std::optional<Effect> effect = {};  // if it is `shown` and has a single output
};

Refitted refit_sampled(const Search& search, const std::vector<Support>& supports,
                       const SampledSpec& spec, bool shown) {
  const Index folds = search.n_folds();
  Folds splits = search.problem.folds();
  splits.resize(folds + ceil_div(search.options.n_chains, 2), search.fold(folds));
  const auto problem = [&](Index k) { return supports[k].problem; };
  auto [models, chains, outputs] =
      fit_sampled(search, spec, problem, splits, search.options.rounds());
  chains.erase(chains.begin(), chains.begin() + folds);
  Refitted result{models.back().fit(chains, splits.back()).member, outputs};
  if (!shown || models.back().structure().indices != 1 || outputs.cols() != 1) return result;
  const Validation validation = search.validation(search.problem.folds());
  const Average alone = validation.average({outputs}, Vector::Ones(1), validation.places());
  result.effect = summarize_effect(models.back(), chains, alone.factors[0], alone.shift);
  return result;
}

// The heaviest, and the best predictor of each kind. Runs of splines and windows err differently,
// and their priors favour good regions, not good predictions.
std::vector<const Entry*> refitted(const std::vector<Entry>& entries) {
  std::vector<const Entry*> chosen;
  if (heaviest(entries).candidate.spec.may_predict()) chosen.push_back(&heaviest(entries));
  for (const bool windows : {false, true}) {
    const auto gain = [&](const Entry& own) {
      return own.model.structure().windows == windows && own.candidate.spec.may_predict() ? own.gain
                                                                                          : 0;
    };
    const Entry* best = &*std::ranges::max_element(entries, {}, gain);
    if (gain(*best) > 0 && best != &heaviest(entries)) chosen.push_back(best);
  }
  return chosen;
}

// [C]: of a held-out row's loss.
Vector curvature_at(const Search& search, const Indices& rows, const Matrix& outputs) {
  const auto likelihood = likelihood_on(*search.problem.targets(), rows);
  likelihood->calibrate(outputs, {}, 0);
  return column_mean_squares(likelihood->quadratic(outputs).scale);
}

}  // namespace

Refit refit(const Search& search, const std::vector<Support>& supports, const KernelSpecs& kernels,
            const std::vector<Entry>& entries) {
  Refit result{};
  Solution& solution = result.solution;
  const Validation validation = search.validation(search.problem.folds());
  const Problem& last = supports.back().problem;
  const Matrix constant = constant_outputs(*last.targets(), last.folds());
  const Featured means = last.design(search.runner(), Indices(last.n_curves(), 1), 0, false);
  const Vector level = constant_level(*last.targets(), range_of(last.size()));
  Pool pool;
  pool.add(constant_member(means.design, level), constant, kPriorOfSafeguard);
  last.size() > kExactRows ? add_inducing(search, supports.back(), kernels, pool)
                           : add_exact(search, supports, kernels, pool);
  double gain = 0;
  for (const Matrix& own : pool.outputs) gain = max(gain, validation.gain(own, constant));
  std::vector<const Entry*> sampled = refitted(entries);
  const double prior =
      (last.outcome().is_classes() ? kPriorOfSafeguard : 1) / max<Index>(1, std::ssize(sampled));
  const auto is_shown = [&](const Entry* entry) {
    return entry == &heaviest(entries) && entry->model.structure().indices == 1;
  };
  std::erase_if(sampled, [&](const Entry* entry) {
    return !is_shown(entry) && entry->gain < gain - kFarBehind * constant.cols();
  });
  for (Refitted& own : search.runner().map(std::ssize(sampled), [&](Index i) {
         return refit_sampled(search, supports, sampled[i]->candidate.spec, is_shown(sampled[i]));
       })) {
    pool.add(std::move(own.member), std::move(own.held_out), prior);
    if (own.effect) solution.findings.effect = std::move(own.effect);
  }

  const Vector priors = pool.prior_weights();
  Average average = validation.average(pool.outputs, priors, validation.places());
  const auto lead = pool.growing.find(order_of(-average.weights)[0]);
  if (lead != pool.growing.end() &&
      lead->second.grow(kMostPoints, search.options.allows("hard rows"))) {
    pool.outputs[lead->first] = lead->second.validated();
    average = validation.average(pool.outputs, priors, validation.places());
  }
  const Vector curvature = curvature_at(search, validation.rows(), average(pool.outputs));
  for (Index m = 0; m < priors.size(); ++m) {
    if (average.weights[m] == 0) continue;
    Member member =
        pool.growing.contains(m) ? pool.growing.at(m).fit({}).member : std::move(pool.members[m]);
    result.weights.emplace_back(member.name, average.weights[m]);
    member.share = average.factors[m];
    std::visit([&](auto& head) { head.offset += average.shift / average.factors.sum(); },
               member.head);
    round_anchors(member, std::pow(average.factors[m], 2) * curvature);
    solution.members.push_back(std::move(member));
  }
  solution.rows = validation.rows();
  solution.outputs = validation.cross_validated(pool.outputs, priors);
  solution.spread = spread_of(pool.outputs, average.weights);
  solution.dependence = search.dependence;
  result.predicts = validation.beats(solution.outputs, constant);
  return result;
}

}  // namespace sbay::fit
