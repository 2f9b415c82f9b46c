#include "fit/search/candidates.h"

#include <algorithm>

#include "fit/base/statistics.h"
#include "fit/search/tuning.h"

namespace sbay::fit {

std::vector<Candidate> candidates(const Problem& problem, const Options& options,
                                  const Preprocessing& usual, const std::vector<Filter>& filters) {
  const Index outputs = problem.outcome().outputs();
  const Index directions = problem.outcome().directions();
  const bool chooses = options.n_indices.empty();
  // A network's cost is cubic in its outputs' directions, and that of windows is flat.
  const bool networks = directions <= 2 || !chooses || !options.n_basis.empty();
  // Windows fit classes by least squares, which the softmax beats on many rows. They also keep all
  // covariates in.
  const bool linear = networks || !problem.schema()->covariates.empty() ||
                      (directions < kMostIndices && problem.size() >= directions * kNetworkSplines);
  const Index least = min(directions, kMostIndices - 2);
  Indices counts =
      chooses ? Indices{max<Index>(1, least - 1), least + 1} : distinct(options.n_indices);
  if (!options.allows("more indices")) counts.resize(1);

  const Structure linear_model{min(outputs, kMostIndices)};
  const auto network = [](Index count) { return Structure{.indices = count, .hidden = 10}; };
  std::vector<Candidate> table;
  const auto add = [&](const char* kind, Structure structure, Preprocessing steps, Index size,
                       double prior) {
    if (options.allows(kind)) table.push_back({{structure, steps, size, options.degree}, prior});
  };
  for (const Index size : options.n_basis.empty() ? Indices{0} : distinct(options.n_basis)) {
    if (linear) add("linear", linear_model, usual, size, 1);
    for (const Index count : networks ? counts : Indices()) {
      const double prior = count == counts[0] ? kPriorOfNetwork : kPriorOfOthers;
      if (count > 0) add("networks", network(count), usual, size, prior);
    }
  }
  if (options.n_basis.empty() && (chooses || counts[0] <= outputs)) {
    const bool link = !options.is_linear() && outputs == 1 && !problem.outcome().is_classes();
    const Structure windows{outputs, 0, false, true, link};
    add("windows", windows, usual, 0, kPriorOfOthers);
    if (usual.derivative == 0)
      add("detrended windows", windows, {usual.snv, 0, true}, 0, kPriorOfOthers);
  }
  if (!filters.empty() && (linear || networks)) {
    const Structure structure = networks ? network(max<Index>(1, counts[0])) : linear_model;
    table.push_back(
        {{structure, {}, table[0].spec.n_basis, options.degree, filters}, kPriorOfOthers});
  }
  if (problem.targets()->y.cols() == 1 && std::ranges::count(counts, 1) > 0)
    add("periodic", {1, 2, true}, usual, table[0].spec.n_basis, kPriorOfOthers);
  return table;
}

std::vector<KernelInput> kernel_inputs(const Options& options) {
  const bool always = options.scatter == "snv";
  std::vector<KernelInput> inputs;
  for (const bool snv : {false, true}) {
    if (snv != always && (options.scatter != "auto" || options.is_linear())) continue;
    for (const Index order : distinct(options.derivatives)) {
      for (const bool evenly : {false, true}) {
        inputs.push_back({{snv, order}, false, evenly});
        if (order > 0) inputs.push_back({{snv, order}, true, evenly});
      }
    }
  }
  if (!options.is_linear() && options.allows("convolutions"))
    inputs.push_back({{always}, false, true, true});
  return inputs;
}

const KernelSpec& plainest(const KernelSpecs& specs, const Options& options) {
  const auto found = std::ranges::find(specs, kernel_inputs(options)[0], &KernelSpec::input);
  return found == specs.end() ? specs[0] : *found;
}

std::vector<KernelForm> kernel_forms(const Problem& problem, const Options& options) {
  // Only a linear kernel can do without training curves.
  if (options.is_linear() || !problem.keeps_curves()) return {{"linear", 0}};
  // A wider Gaussian kernel would act as a polynomial, and so predict wildly for an unusual curve.
  return {{"linear", 0}, {"matern", 0.1}, {"matern", 0.02}, {"gaussian", 0.05}, {"matern", 0.7}};
}

}  // namespace sbay::fit
