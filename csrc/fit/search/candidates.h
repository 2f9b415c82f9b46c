// The table of sampled models, and how one is fitted.
#pragma once

#include "fit/search/preprocessing.h"
#include "fit/search/search.h"

namespace sbay::fit {

struct Candidate {
  Structure structure;
  Preprocessing preprocessing;
  Index n_basis;  // the user's, or 0
  double prior;   // its weight before the held-out rows speak, up to a factor
  bool extends;   // whether it is tried only if the one above it leads

  // With its preprocessing, if any.
  std::string name() const;
};

// The constant, and then from the simplest on.
std::vector<Candidate> candidates(const Problem& problem, const Options& options,
                                  const Preprocessing& preprocessing);

// A candidate with the features that it sees in one problem.
class Sampled {
 public:
  Sampled(const Candidate& candidate, const Problem& problem, const Search& search);

  const Candidate& candidate() const { return candidate_; }
  const std::shared_ptr<const Design>& design() const { return plain_.design; }
  const Matrix& x() const { return sample_->x; }
  // From weights [K, F] on x to those of the coefficient function, on the design's features.
  Matrix coefficients(const Matrix& weights) const;

  ChainTask task(const Indices& rows, Index rounds, Index seed) const;
  // The mean of the chains' networks.
  Fit fit(const std::vector<Chain>& chains, const Split& split) const;

 private:
  bool is_denoised() const;

  Candidate candidate_;
  Featured plain_;
  LinearMap map_;
  std::shared_ptr<const Sample> sample_;
  std::shared_ptr<const Targets> targets_;
  double dependence_;
};

}  // namespace sbay::fit
