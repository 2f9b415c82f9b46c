#include "fit/search/screening.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/search/search.h"

namespace sbay::fit {

KernelSpecs rank_kernels(const Problem& problem, const std::vector<KernelInput>& inputs,
                         const Options& options, const Relevance& relevance, Runner& runner) {
  const KernelSet set(problem, {range_of(problem.size()), {}}, kScreeningRows, inputs, relevance,
                      runner);
  const std::vector<KernelForm> forms = kernel_forms(problem, options);
  const double temperature =
      max(4.0, problem.outcome().outputs() *
                   max(1.0, min(problem.size(), kScreeningRows) / kRowsPerDegree));
  KernelSpecs ranked;
  // Two forms are tried on every input, and the rest on the four best.
  for (const bool first : {true, false}) {
    std::vector<KernelInput> chosen = first ? inputs : inputs_of(ranked);
    if (!first) chosen.resize(min<Index>(4, std::ssize(chosen)));
    const Index known = std::ssize(ranked);
    for (const KernelInput& input : chosen) {
      for (std::size_t f = 0; f < forms.size(); ++f) {
        if ((f < 2) == first) ranked.push_back({input, forms[f]});
      }
    }
    runner.each(std::ssize(ranked) - known, [&](Index i) {
      ranked[known + i].score = set.score(ranked[known + i]) / temperature;
    });
    std::ranges::stable_sort(ranked, std::greater(), &KernelSpec::score);
  }
  return ranked;
}

KernelSpecs best_of_inputs(const KernelSpecs& ranked, Index count, const KernelInput& plainest) {
  std::vector<KernelInput> inputs = inputs_of(ranked);
  inputs.resize(min(count, std::ssize(inputs)));
  if (std::ranges::count(inputs, plainest) == 0) inputs.push_back(plainest);
  KernelSpecs best;
  best.reserve(inputs.size());
  for (const KernelInput& input : inputs)
    best.push_back(*std::ranges::find(ranked, input, &KernelSpec::input));
  return best;
}

Screening screen(const Problem& problem, const Options& options, Runner& runner) {
  Screening result{rank_kernels(problem, kernel_inputs(options), options, {}, runner), {}};
  std::array best{-HUGE_VAL, -HUGE_VAL};  // without SNV, and with it
  for (const auto& [input, form, score] : result.ranked) {
    double& own = best[input.preprocessing.snv ? 1 : 0];
    if (!input.convolved) own = max(own, score);
  }
  result.preprocessing = {options.scatter == "snv" || best[1] > best[0] + kClearLead,
                          options.derivatives[0]};
  if (problem.groups().empty()) return result;
  const Folds folds =
      thinned(problem.folds(), kScreeningRows, problem.size() * std::ssize(problem.folds()));
  const auto outputs = runner.map(std::ssize(folds), [&](Index k) {
    return fit_kernels(problem, folds[k], {result.ranked[0]}, {}, false, {runner, 0, {}})[0]
        .outputs;
  });
  result.dependence =
      Validation(problem, *problem.targets(), folds, 1).design_effect(stacked(outputs));
  return result;
}

}  // namespace sbay::fit
