// The candidates that are Gaussian processes: cheap to fit, but with no regions of their own.
#pragma once

#include "fit/posterior/kernel.h"
#include "fit/search/preprocessing.h"
#include "fit/search/search.h"

namespace sbay::fit {

inline constexpr Index kSearchRows = 300;  // a kernel's cost is cubic in them

// For a quick kernel: in each fold, and in all folds.
inline constexpr Index kTrainingRows = 180;
inline constexpr Index kHeldOutRows = 750;

// What a kernel compares.
struct KernelInput {
  Preprocessing preprocessing;
  bool coarse = false;     // fewer splines, which smooth a derivative more
  bool evenly = false;     // whether each feature is scaled on its own
  bool convolved = false;  // see Convolutions
};

// All that the options allow, but for the convolved one.
std::vector<KernelInput> smooth_inputs(const Options& options);

// How much each place counts in a kernel's distances: a soft form of the sampled models' prior.
struct Emphasis {
  std::shared_ptr<const Design> cells;
  Vector weights;  // of each, or none if all count alike
};

struct KernelFeatures;

// Scores kernels on the training rows of a split alone, and averages the best.
class KernelSearch {
 public:
  struct Scored {
    Index input;
    KernelForm form;
    KernelFit fit;  // its score is over a temperature, so that 1 is a factor of e in weight
  };

  // The first two forms are tried on every input, and the rest on the most promising ones.
  KernelSearch(const Problem& problem, const Split& split, std::vector<KernelInput> inputs,
               const std::vector<KernelForm>& forms, Runner& runner, Emphasis emphasis = {});

  // The best first.
  const std::vector<Scored>& ranked() const { return ranked_; }
  // The places of the first so many inputs there.
  Indices best_inputs(Index most) const;
  // Of at most so many kernels. They are fitted again, more carefully, unless `rough`.
  Fit average(Index most, bool rough = false) const;

 private:
  Problem problem_;  // on the rows that it needs
  Split split_;
  std::vector<KernelInput> inputs_;
  Runner& runner_;
  Emphasis emphasis_;
  std::vector<std::shared_ptr<const KernelFeatures>> features_;  // on the rows scored
  std::vector<Scored> ranked_;
};

// The first so many of all forms: linear, Matern, and then others. Or only the linear one, if the
// options allow no other.
std::vector<KernelForm> kernel_forms(const Options& options, Index count = 6);

}  // namespace sbay::fit
