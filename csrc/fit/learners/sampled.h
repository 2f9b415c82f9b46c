// The models that are sampled by Markov chains, and so have inclusion probabilities.
#pragma once

#include "fit/learners/amplitudes.h"
#include "fit/learners/preprocessing.h"
#include "fit/learners/tasks.h"

namespace sbay::fit {

inline constexpr Index kMostIndices = 8;
inline constexpr Index kNetworkSplines = 60;

struct SampledSpec {
  Structure structure;
  Preprocessing preprocessing;
  Index n_basis = 0;  // 0 lets the grid decide
  Index degree = 3;
  std::vector<Filter> filters = {};  // for each curve, if it reads the local amplitudes of any

  // A model of amplitudes only places the regions, as no saved member computes them.
  bool may_predict() const { return filters.empty(); }
  // What it reads, in words.
  std::string input() const;
  // With that, unless it is the raw curves.
  std::string name() const;
};

// Such a model, with the features that it sees in one problem.
class Sampled {
 public:
  Sampled(const SampledSpec& spec, const Problem& problem, Runner& runner);

  // It is simpler than the one asked for if the problem has no features for that.
  const Structure& structure() const { return spec_.structure; }
  std::string name() const { return spec_.name(); }
  const std::shared_ptr<const Design>& design() const { return plain_.design; }
  const Matrix& x() const { return sample_->x; }
  // Frees x, after which no task can be made.
  void release_x() { sample_.reset(); }
  // From weights [K, F] on x to those of the coefficient function, on the design's features.
  Matrix coefficients(const Matrix& weights) const;

  ChainTask task(const Indices& rows, double dependence, Index rounds, Index seed) const;
  // The mean of the chains' networks.
  Fit fit(const std::vector<Chain>& chains, const Split& split) const;

 private:
  bool is_denoised() const;

  SampledSpec spec_;
  Featured plain_;
  LinearMap map_;
  std::shared_ptr<const Sample> sample_;
  std::shared_ptr<const Targets> targets_;
};

}  // namespace sbay::fit
