#include "fit/search/many_rows.h"

#include <algorithm>

namespace sbay::fit {
namespace {

struct Trial {
  KernelSpec spec;  // its score is the one to expect, on the fewest inducing points
  std::shared_ptr<const KernelFeatures> features;
};

bool is_like_any(const KernelInput& input, const std::vector<KernelInput>& others) {
  return std::ranges::any_of(others, [&](const KernelInput& other) {
    return other.preprocessing == input.preprocessing && other.sharp == input.sharp;
  });
}

// The best of all, the best nonlinear form on two unlike inputs, and that form on sharpened ones.
KernelSpecs first_trials(const KernelSpecs& ranked, const Options& options) {
  KernelSpecs specs{ranked[0]};
  std::vector<KernelInput> seen;
  for (const KernelSpec& own : ranked) {
    if (seen.size() == 2 || own.form.width == 0 || is_like_any(own.input, seen)) continue;
    seen.push_back(own.input);
    specs.push_back({own.input, specs.size() > 1 ? specs[1].form : own.form});
  }
  const KernelInput& lead = ranked[0].input;
  if (!seen.empty() && distinct(options.derivatives).size() == 3 && options.allows("sharpened")) {
    specs.push_back(
        {{{lead.preprocessing.snv}, false, lead.convolved, lead.convolved, true}, specs[1].form});
  }
  return specs;
}

}  // namespace

std::vector<InducingKernel> best_on_many_rows(const Search& search, const Support& support,
                                              const KernelSpecs& ranked, Index most) {
  const Indices all = range_of(search.problem.size());
  const Indices rows = spread_rows(all, kManyRows);
  const auto set_of = [&](const KernelSpecs& specs, const Relevance& relevance) {
    return KernelSet(support.problem, {all, {}}, kLeastPoints, inputs_of(specs), relevance,
                     search.runner());
  };
  std::map<const KernelFeatures*, InducingKernel> kernels;  // each keeps its rows' features
  const auto kernel_of = [&](const Trial& own, const Indices& train) -> InducingKernel& {
    return kernels
        .try_emplace(own.features.get(), support.problem, train, own.features, search.workers)
        .first->second;
  };
  std::vector<Trial> trials;  // the best first
  const auto attempt = [&](Trial own) {
    const auto same = [&](const Trial& other) {
      return other.features == own.features && other.spec.form == own.spec.form;
    };
    if (std::ranges::any_of(trials, same) || own.features->inner.size() == 0) return;
    kernel_of(own, rows).start(own.spec.form);
    own.spec.score = kernel_of(own, rows).expected_score();
    trials.insert(
        std::ranges::find_if(trials, [&](auto& t) { return t.spec.score < own.spec.score; }), own);
  };
  const KernelSpecs specs = first_trials(ranked, search.options);
  const KernelSet set = set_of(specs, support.relevance);
  for (const KernelSpec& spec : specs) attempt({spec, set.features(spec.input)});
  // The best nonlinear kernel narrows while that helps, and then widens.
  for (const double factor : {3.0, 3.0, 3.0, 0.25, 0.25}) {
    const auto lead = std::ranges::find_if(trials, [](auto& t) { return t.spec.form.width > 0; });
    if (lead == trials.end()) break;
    attempt({{lead->spec.input, {lead->spec.form.kind, factor * lead->spec.form.width}},
             lead->features});
  }
  if (!trials.empty() && support.relevance.cells && !trials[0].spec.input.convolved)
    attempt({trials[0].spec, set_of({trials[0].spec}, {}).features(trials[0].spec.input)});

  if (rows.size() < all.size()) kernels.clear();
  std::vector<InducingKernel> best;
  std::vector<KernelInput> inputs;
  for (const Trial& own : trials) {
    if (std::ssize(best) == most || is_like_any(own.spec.input, inputs)) continue;
    inputs.push_back(own.spec.input);
    best.emplace_back(std::move(kernel_of(own, all))).start(own.spec.form);
    best.back().refine();
  }
  return best;
}

}  // namespace sbay::fit
