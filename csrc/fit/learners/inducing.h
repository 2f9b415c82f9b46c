// A kernel on many rows. All of them set its weights, and some are its inducing points, which
// double in number while that lowers the validation error. A saved model calls them its anchors.
//
// Note [No held-out inducing points]
// An inducing point at a held-out row never sees that row's response, yet it moves the held-out
// error either way, and far if the rows come in groups. So a fit is validated only on other rows.
// The rows' errors, by which the points are drawn, come from a fit that saw all but the first fold.
#pragma once

#include "fit/learners/kernel_features.h"

namespace sbay::fit {

// Memory is quadratic in the inducing points, and so is the time for each row.
inline constexpr Index kLeastPoints = 300;
inline constexpr Index kUsualPoints = 1200;
inline constexpr Index kMostPoints = 3000;  // for a kernel that outweighs all other models

// Fits on ever more inducing points. It reads the curves a chunk at a time. The workers must
// outlive it.
class InducingKernel {
 public:
  InducingKernel(Problem problem, Indices train, std::shared_ptr<const KernelFeatures> features,
                 const Workers& workers, Index most = kMostPoints);

  // On the fewest inducing points.
  void start(const KernelForm& form);
  // The held-out log likelihood for each row and output, as one doubling after the start would
  // leave it.
  double expected_score() const { return expected_score_; }
  // Linearises a nonlinear loss again about the fit.
  void refine();
  // Doubles the inducing points while that helps, up to so many. Returns whether it added any.
  // `by_error` favours the rows that it fits worst, such as those near a class boundary.
  bool grow(Index most, bool by_error);

  // With the outputs for these other rows.
  Fit fit(const Indices& rows);
  // The outputs of the problem's folds, which share its inducing points and its ridge.
  Matrix validated();

 private:
  // Inducing points, made ready for sums.
  struct Inducing {
    std::shared_ptr<const Regressors> regressors;
    std::optional<Matrix> precision;  // if they are plain
  };

  // Outputs that the same rows have, and which so share their sums. Without gaps in y there is one.
  struct Pattern {
    Indices places, outputs;
    Index n_train = 0;  // of the places, outside the validation fold
  };

  using Sums = std::vector<Matrix>;  // of each pattern

  struct Stage {
    Inducing inducing;
    Sums training, validation;       // over the two sides of the inner split
    Matrix weights, halved_weights;  // from the first, of all inducing points and of half
    double log_ridge = 0;
    double merit = -HUGE_VAL;                      // of the ridge: fit_kernel's score
    double score = -HUGE_VAL, halved = -HUGE_VAL;  // held out, of all points and of half
  };

  Index n_outputs() const { return likelihood_->outputs(); }
  void fit_about(const Matrix& f);
  bool gains() const;
  // Puts the points that are not yet in use in a new order, with the worst fitted likely first.
  void draw_by_error();
  // How many of the inducing points are worth keeping.
  Index needed() const { return stage_.score > stage_.halved ? size_ : ceil_div(size_, 2); }
  Inducing inducing_at(const Indices& places, double log_ridge);
  // The ridge walks from this one by each of the steps in turn.
  void step(double log_ridge, const std::vector<double>& steps);
  // Keeps the ridge if it is the best so far.
  bool improves(double log_ridge);
  Matrix weights(const Inducing& inducing, const Sums& sums, Index count) const;
  Kernel head(const Inducing& inducing, Matrix weights, Index count) const;
  Matrix outputs(const Kernel& head, const Indices& rows);
  Sums sums(const Inducing& inducing, const Indices& places);
  Matrix sum(const Inducing& inducing, const Indices& places, const Indices& outputs);
  Matrix features_of(const Indices& rows);

  Problem problem_;
  Indices train_;  // a place is a position among them
  std::shared_ptr<const KernelFeatures> features_;
  const Workers* workers_;
  std::unique_ptr<Likelihood> likelihood_;
  std::vector<Pattern> patterns_;
  CentredResponse response_;
  KernelForm form_{};
  Split inner_;       // of places
  Indices schedule_;  // of inducing points, at each stage
  Indices points_;    // the places that may serve, in a random order
  Index size_ = 0;    // how many of them do
  Stage stage_;
  double expected_score_ = 0;
  std::map<Index, Vector> kept_;  // the features of the first rows seen
};

}  // namespace sbay::fit
