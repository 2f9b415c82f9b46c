// A kernel on many rows. All of them set its weights, and its anchors double while that gains.
//
// Note [No held-out anchors]
// An anchor at a held-out row never sees that row's response, yet it moves the held-out error
// either way, and far if the rows come in groups. So a fit is only judged on rows that gave none.
#pragma once

#include "fit/search/kernel_features.h"

namespace sbay::fit {

// Memory is quadratic in the anchors, and so is the time for each row.
inline constexpr Index kUsualAnchors = 1200;
inline constexpr Index kMostAnchors = 3000;  // for the kernel with most weight

// Fits on ever more anchors. It reads the curves a chunk at a time. The workers must outlive it.
class Ladder {
 public:
  Ladder(Problem problem, Indices train, std::shared_ptr<const KernelFeatures> features,
         const Workers& workers);

  // On the fewest anchors.
  void start(const KernelForm& form);
  // The held-out log likelihood for each row and output, as one doubling after the start would
  // leave it.
  double promise() const { return promise_; }
  // Linearises a loss that bends again about the fit.
  void refine();
  // The new ones are drawn where they are needed. Returns whether it took any.
  bool climb(Index most);

  // With the outputs for these other rows.
  Fit fit(const Indices& rows);
  // The outputs of the problem's folds, which share its anchors and its ridge.
  Matrix validated();

 private:
  // Anchors, made ready for sums.
  struct Anchored {
    std::shared_ptr<const Regressors> regressors;
    std::optional<Matrix> precision;  // if they are plain
  };

  // Outputs that the same rows have, and which so share their sums. Without gaps in y there is one.
  struct Pattern {
    Indices places, outputs;
  };

  using Sums = std::vector<Matrix>;  // of each pattern

  struct Rung {
    Anchored anchored;
    Sums fitting, judging;           // over the two sides of the inner split
    Matrix weights, halved_weights;  // from the first, of all anchors and of half
    double log_ridge = 0;
    double merit = -HUGE_VAL;                      // of the ridge: fit_kernel's score
    double score = -HUGE_VAL, halved = -HUGE_VAL;  // held out; the second with half of the anchors
  };

  Index size() const { return std::ssize(anchors_); }
  Index n_outputs() const { return likelihood_->outputs(); }
  void fit_about(const Matrix& f);
  bool gains() const;
  // How many of the anchors are worth keeping.
  Index needed() const { return rung_.score > rung_.halved ? size() : ceil_div(size(), 2); }
  // For each place, its squared error times its distance from the anchors.
  Vector needs();
  // Up to so many, each place with these odds.
  void add_anchors(Index count, Vector odds);
  Anchored anchored_at(const Indices& places, double log_ridge);
  // The ridge walks from this one by each of the steps in turn.
  void step(double log_ridge, const std::vector<double>& steps);
  // Keeps the ridge if it is the best so far.
  bool improves(double log_ridge);
  Matrix weights(const Anchored& anchored, const Sums& sums, Index count) const;
  Kernel head(const Anchored& anchored, Matrix weights, Index count) const;
  Matrix outputs(const Kernel& head, const Indices& rows);
  Sums sums(const Anchored& anchored, const Indices& places);
  Matrix sum(const Anchored& anchored, const Indices& places, const Indices& outputs);
  Matrix features_of(const Indices& rows);

  Problem problem_;
  Indices train_;  // a place is a position among them
  std::shared_ptr<const KernelFeatures> features_;
  const Workers* workers_;
  std::unique_ptr<Likelihood> likelihood_;
  std::vector<Pattern> patterns_;
  CentredResponse response_;
  KernelForm form_{};
  Split inner_;      // of places
  Indices counts_;   // of anchors, on each rung
  Indices anchors_;  // their places
  Rung rung_;
  double promise_ = 0;
  std::map<Index, Vector> kept_;  // the features of the first rows seen
};

}  // namespace sbay::fit
