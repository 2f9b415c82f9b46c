#include "fit/search/many_rows.h"

#include <algorithm>

namespace sbay::fit {
namespace {

// The first so many, without any that is preprocessed like an earlier one.
KernelSpecs first_unlike(const KernelSpecs& specs, Index most) {
  KernelSpecs kept;
  for (const KernelSpec& own : specs) {
    const auto alike = [&](const KernelSpec& other) {
      return other.input.preprocessing == own.input.preprocessing &&
             other.input.sharp == own.input.sharp;
    };
    if (std::ssize(kept) < most && std::ranges::none_of(kept, alike)) kept.push_back(own);
  }
  return kept;
}

// The best of all. Then the best nonlinear form, on two unlike inputs and on a sharpened one.
KernelSpecs first_trials(KernelSpecs ranked, const Options& options) {
  KernelSpecs specs{ranked[0]};
  const KernelInput lead = ranked[0].input;
  std::erase_if(ranked, [](const KernelSpec& own) { return own.form.width == 0; });
  if (ranked.empty()) return specs;
  for (const KernelSpec& own : first_unlike(ranked, 2))
    specs.push_back({own.input, ranked[0].form});
  if (distinct(options.derivatives).size() == 3 && options.allows("sharpened")) {
    specs.push_back(
        {{{lead.preprocessing.snv}, false, lead.convolved, lead.convolved, true}, ranked[0].form});
  }
  return specs;
}

}  // namespace

KernelSpecs best_on_many_rows(const Search& search, const KernelSpecs& ranked,
                              const Relevance& relevance, Index most) {
  const Indices all = range_of(search.problem.size());
  const KernelSpecs specs = first_trials(ranked, search.options);
  const KernelSet set(search.problem, {all, {}}, kLeastPoints, inputs_of(specs), relevance,
                      search.runner());
  std::vector<KernelInput> inputs = inputs_of(specs);
  std::erase_if(inputs, [&](auto& input) { return set.features(input)->inner.size() == 0; });
  std::vector<InducingKernel> kernels;  // for each input, as it keeps its rows' features
  kernels.reserve(inputs.size());
  for (const KernelInput& input : inputs)
    kernels.emplace_back(search.problem, spread_rows(all, kManyRows), set.features(input),
                         search.workers);
  KernelSpecs tried;  // the best first
  const auto attempt = [&](const KernelSpecs& wanted) {
    KernelSpecs batch;
    for (const KernelSpec& spec : wanted) {
      const auto same = [&](auto& own) { return own.input == spec.input && own.form == spec.form; };
      if (std::ranges::none_of(tried, same) && std::ranges::none_of(batch, same) &&
          std::ranges::count(inputs, spec.input) > 0) {
        batch.push_back(spec);
      }
    }
    search.runner().each(std::ssize(inputs), [&](Index i) {
      for (KernelSpec& spec : batch) {
        if (spec.input != inputs[i]) continue;
        kernels[i].start(spec.form);
        spec.score = kernels[i].expected_score();
      }
    });
    tried.insert(tried.end(), batch.begin(), batch.end());
    std::ranges::stable_sort(tried, std::greater(), &KernelSpec::score);
  };
  attempt(specs);
  // The screening has too few rows to show a smooth nonlinearity, which a Gaussian kernel fits
  // best.
  for (const KernelForm& form : kernel_forms(search.problem, search.options)) {
    if (!tried.empty() && form.kind == "gaussian") attempt({{tried[0].input, form}});
  }
  for (int step = 0; step < 3; ++step) {
    const auto lead = std::ranges::find_if(tried, [](auto& own) { return own.form.width > 0; });
    if (lead != tried.end())
      attempt({{lead->input, {lead->form.kind, kNarrowing * lead->form.width}}});
  }
  return first_unlike(tried, most);
}

}  // namespace sbay::fit
