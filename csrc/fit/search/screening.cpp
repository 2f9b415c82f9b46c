#include "fit/search/screening.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/search/many_rows.h"

namespace sbay::fit {
namespace {

KernelSpecs rank_kernels(const Problem& problem, const Options& options, Runner& runner) {
  const std::vector<KernelInput> inputs = kernel_inputs(options);
  const KernelSet set(problem, {range_of(problem.size()), {}}, kScreeningRows, inputs, {}, runner);
  const std::vector<KernelForm> forms = kernel_forms(problem, options);
  const double temperature =
      max(kLeastTemperature, problem.outcome().outputs() *
                                 max(1.0, min(problem.size(), kScreeningRows) / kRowsPerDegree));
  KernelSpecs ranked;
  // Two forms are tried on every input, and the rest on the best few.
  for (const bool first : {true, false}) {
    std::vector<KernelInput> chosen = first ? inputs : inputs_of(ranked);
    if (!first) chosen.resize(min(kFinalInputs, std::ssize(chosen)));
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

}  // namespace

Screening screen(const Problem& problem, const Options& options, Runner& runner) {
  Screening result{rank_kernels(problem, options, runner), {}};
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

KernelSpecs shortlist(const Search& search, const KernelSpecs& ranked, const Relevance& relevance) {
  const Index n = search.problem.size();
  KernelSpecs all;
  for (const bool convolved : {false, true}) {
    KernelSpecs own;
    // Kernels on one input err alike, so it brings only its two best forms.
    for (const KernelSpec& spec : ranked) {
      if (spec.input.convolved == convolved && std::isfinite(spec.score) &&
          std::ranges::count(own, spec.input, &KernelSpec::input) < 2) {
        own.push_back(spec);
      }
    }
    if (own.empty() || search.options.is_linear() ||
        (convolved ? own[0].score < ranked[0].score - kConvolutionReach
                   : !search.options.allows("kernels"))) {
      continue;
    }
    const KernelSpec plain = plainest(own, search.options);
    if (n > kExactRows) {
      own = best_on_many_rows(search, own, relevance, convolved ? 1 : 2);
    } else {
      own.resize(min(kShortlist * kScreeningRows / max(n, kScreeningRows), std::ssize(own)));
      if (std::ranges::count(own, plain.input, &KernelSpec::input) == 0) own.push_back(plain);
    }
    all.insert(all.end(), own.begin(), own.end());
  }
  std::ranges::stable_sort(all, std::greater(), &KernelSpec::score);
  return all;
}

}  // namespace sbay::fit
