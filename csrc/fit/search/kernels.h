// The candidates that are Gaussian processes: cheap to fit, but with no regions of their own.
#pragma once

#include "fit/search/anchors.h"

namespace sbay::fit {

inline constexpr Index kSearchRows = 300;  // an exact kernel's cost is cubic in them
// With more held-out rows, choosing a support, a kernel or a few weights on them flatters little.
inline constexpr Index kManyRows = 1000;

// The kernels to choose among, and how to fit them.
struct KernelChoice {
  std::vector<KernelInput> inputs;
  std::vector<KernelForm>
      forms;  // the first two are tried on every input, and the rest on the best
  Emphasis emphasis = {};
  Index averaged = 1;  // at most, on up to kSearchRows. On more there is one: see anchors.h.
  bool rough = true;   // whether the search's own fit will do, or on many rows the first
};

// Scores kernels on some of a split's training rows, and fits the best on all of those.
class KernelSearch {
 public:
  struct Scored {
    Index input;
    KernelForm form;
    KernelFit fit;  // its score is over a temperature, so that 1 is a factor of e in weight
  };

  KernelSearch(const Problem& problem, const Split& split, KernelChoice choice, Runner& runner);

  // The best first.
  const std::vector<Scored>& ranked() const { return ranked_; }
  // The places of the first so many inputs there.
  Indices best_inputs(Index most) const;
  // For many rows: at most so many, on unlike inputs, each on its first rung. None if
  // there are no features.
  std::vector<Ladder> ladders(Index most, const Workers& workers) const;
  Fit fit(const Workers& workers) const;

 private:
  struct Offer {
    Index input;
    std::shared_ptr<const KernelFeatures> features;
    KernelForm form;
    double score = 0;  // on the first rung of a ladder
  };

  using Trials = std::map<const KernelFeatures*, Ladder>;

  // Whether it is preprocessed as one of them is, and so would add little.
  bool is_like(Index input, const Indices& others) const;
  // The best first.
  std::vector<Offer> offers(Trials& trials, const Workers& workers) const;
  std::shared_ptr<const KernelFeatures> features_of(Index input, const Emphasis& emphasis) const;
  Fit average() const;

  Problem whole_;
  Split part_;
  Problem problem_;  // on the rows whose features it holds
  Split split_;      // of those: the rows that it scores, and any held-out ones
  KernelChoice choice_;
  Runner& runner_;
  std::vector<std::shared_ptr<const KernelFeatures>> features_;
  std::vector<Scored> ranked_;
};

Fit fit_kernels(const Problem& problem, const Split& split, const KernelChoice& choice,
                const Workers& workers);

// Thinned for rough kernels. What helps a model grows with its rows, so they keep a share of these.
Folds quick_folds(Folds folds, Index rows);

inline constexpr Index kAllForms = 6;

// The first so many of all forms: linear, Matern, and then others. Or only the linear one, if the
// options allow no other.
std::vector<KernelForm> kernel_forms(const Options& options, Index count = kAllForms);

}  // namespace sbay::fit
