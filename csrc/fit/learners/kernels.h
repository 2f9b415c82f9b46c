// Kernel ridge regression, as Gaussian processes. They are cheap to fit, but have no regions.
#pragma once

#include "fit/learners/inducing.h"

namespace sbay::fit {

// The cost of an exact kernel is cubic in its rows. On more, it has inducing points.
inline constexpr Index kExactRows = 1000;

struct KernelSpec {
  KernelInput input;
  KernelForm form;
  double score = 0;  // in nats, and higher is better
};

using KernelSpecs = std::vector<KernelSpec>;

// Fits kernels on one split. Those with the same input share its features.
class KernelSet {
 public:
  // The features are scaled on at most `most` of the training rows, and only these are scored.
  KernelSet(const Problem& problem, Split split, Index most, std::vector<KernelInput> inputs,
            const Relevance& relevance, Runner& runner);

  // They are empty if nothing varies in what the problem reads.
  const std::shared_ptr<const KernelFeatures>& features(const KernelInput& input) const;
  // See KernelFit. It is -infinity without features.
  double score(const KernelSpec& spec) const;
  // Exact if it has all training rows. `thorough` takes longer over the ridge and the loss.
  Fit fit(const KernelSpec& spec, bool thorough, const Workers& workers) const;

 private:
  KernelFit solve(const KernelSpec& spec, const Folds& folds, bool thorough) const;

  Problem whole_;
  Split split_;
  Problem problem_;  // on the rows whose features it holds
  Split places_;     // among those
  std::vector<KernelInput> inputs_;
  std::vector<std::shared_ptr<const KernelFeatures>> features_;
  Runner& runner_;
};

// Each once, in the order of the kernels.
std::vector<KernelInput> inputs_of(const KernelSpecs& specs);

// One fit for each kernel. To save memory, it keeps its member only if no row is held out.
std::vector<Fit> fit_kernels(const Problem& problem, const Split& split, const KernelSpecs& specs,
                             const Relevance& relevance, bool thorough, const Workers& workers);
// From those of each fold: each kernel's outputs, fold after fold.
std::vector<Matrix> outputs_by_model(const std::vector<std::vector<Fit>>& fits);

}  // namespace sbay::fit
