// Trying members on the held-out folds, and sharing the prediction among them.
#pragma once

#include "fit/search/mixture.h"
#include "fit/search/recipe.h"

namespace sbay::fit {

// So many held-out rows show whether a recipe gains at all.
inline constexpr Index kTellingRows = 200;

// What a held-out gain must pass.
struct Margin {
  double errors;  // standard errors of the paired difference
  double nats;

  // By the gains of the independent units.
  bool is_passed(const Vector& gains) const;
};

struct Trial {
  Matrix outputs;  // [held-out rows, C]
  // A sampled trial has a recipe, with a view, and a chain for each fold. Any other has members,
  // whose shares sum to 1.
  Recipe recipe;
  std::vector<Chain> chains;
  std::vector<Member> members;
  Scaling scaling;  // from their outputs to its own
  Vector losses;    // summed within each independent unit

  bool is_sampled() const { return recipe.view != nullptr; }
  // Scales the outputs about their mean.
  void sharpen(double factor);
  double gain(const Trial& other) const { return (other.losses - losses).sum(); }
  bool beats(const Trial& other, const Margin& margin) const {
    return margin.is_passed(other.losses - losses);
  }
};

// Its choices use seeds of their own, so that the data alone make them.
class Search {
 public:
  Search(const Problem& problem, const Workers& workers);

  const Problem& problem() const { return problem_; }
  const Workers& workers() const { return workers_; }
  Runner& runner() const { return workers_.runner; }
  // Those held out, fold after fold.
  const Indices& rows() const { return rows_; }
  double dependence() const { return dependence_; }

  // The design effect of the groups: sum_g (sum of their residuals)^2 / the sum of squares.
  void measure_dependence(const Matrix& outputs);
  // For the first so many held-out rows, summed within each unit.
  Vector losses(const Matrix& outputs) const;
  // The mean of a row's second derivative of the loss.
  double curvature(const Matrix& outputs) const;
  double score(const Matrix& outputs) const;
  // With its temperature and its losses.
  Trial scored(Trial trial) const;

  Trial try_out(const Recipe& recipe) const;
  // Nothing if the first folds already show that it would add nothing to `rival`.
  std::optional<Trial> challenge(const Recipe& recipe, const Trial& rival) const;
  // The models' shares of the prediction, given those beforehand.
  Vector weigh(const std::vector<Matrix>& outputs, const Vector& priors) const;
  // Least squares and averaging both leave logits timid, so the held-out rows set their scale.
  double temperature(const Matrix& outputs) const;

 private:
  std::unique_ptr<Likelihood> likelihood(Index count) const;
  // Adds the chains of the folds up to `end`.
  void extend(Trial& trial, Index end) const;

  const Problem& problem_;
  const Workers& workers_;
  Indices rows_;
  Indices units_;    // that standard errors count as independent: groups, or else streaks
  Targets targets_;  // of those rows
  double dependence_ = 1;
};

}  // namespace sbay::fit
