#include "fit/search/survey.h"

#include "fit/base/algebra.h"

namespace sbay::fit {
namespace {

// In score. SNV ties each place to all others, so it must clearly help. Shapes are costly.
constexpr double kSnvLead = 2;
constexpr double kHopelessShapes = 3;
constexpr Index kBestInputs = 2;
constexpr Index kKeptInputs = 8;

}  // namespace

Survey survey(const Problem& problem, const Options& options, Runner& runner) {
  const KernelInput shapes{{options.scatter == "snv"}, false, true, true};
  std::vector<KernelInput> inputs = smooth_inputs(options);
  if (!options.is_linear()) inputs.push_back(shapes);
  const KernelSearch kernels(problem, {range_of(problem.size()), {}},
                             {inputs, kernel_forms(options, 2)}, runner);
  const auto best_score = [&](auto holds) {
    for (const KernelSearch::Scored& own : kernels.ranked()) {
      if (holds(inputs[own.input])) return own.fit.score;
    }
    return -HUGE_VAL;
  };
  const double with_snv = best_score([](const KernelInput& i) { return i.preprocessing.snv; });
  const double plain =
      best_score([](const KernelInput& i) { return !i.preprocessing.snv && !i.convolved; });
  // The plainest always goes with them, as it needs the fewest points.
  const auto leading = [&](Index count, bool any) {
    std::vector<KernelInput> kept;
    for (const Index i : kernels.best_inputs(count)) {
      if (i > 0 && (any || !inputs[i].convolved)) kept.push_back(inputs[i]);
    }
    kept.push_back(inputs[0]);
    return kept;
  };
  Survey result{
      {options.scatter == "snv" || with_snv > plain + kSnvLead, options.derivatives[0]}, {}, {}};
  result.best = leading(kBestInputs, true);
  if (!options.is_linear()) result.families.push_back(leading(kKeptInputs, false));
  if (best_score([](const KernelInput& i) { return i.convolved; }) >
      greater(with_snv, plain) - kHopelessShapes) {
    result.families.push_back({shapes});
  }
  if (problem.size() > kManyRows && distinct(options.derivatives).size() == 3) {
    for (std::vector<KernelInput>& family : result.families) {
      const KernelInput lead = family[0];
      family.push_back({{lead.preprocessing.snv}, false, lead.convolved, lead.convolved, true});
    }
  }
  if (problem.groups().empty()) return result;
  const Folds folds =
      thinned(problem.folds(), kSearchRows, problem.size() * std::ssize(problem.folds()));
  const auto outputs = runner.map(std::ssize(folds), [&](Index k) {
    return fit_kernels(problem, folds[k], {result.best, kernel_forms(options, 2), {}, 1, false},
                       {runner, 0, {}})
        .outputs;
  });
  result.dependence =
      Validation(problem, *problem.targets(), folds, 1).design_effect(stacked(outputs));
  return result;
}

}  // namespace sbay::fit
