// How models are scored on held-out rows, and the one rule that weighs them.
#pragma once

#include "fit/learners/tasks.h"

namespace sbay::fit {

// A weighted mean of models' outputs: sum_m factors[m] outputs[m] + shift.
struct Average {
  Vector weights;  // they sum to 1
  Vector factors;  // the weights, over the temperatures of classes
  Vector shift;

  Matrix operator()(const std::vector<Matrix>& outputs) const;
};

// Outputs [rows, C] stand fold after fold, and a place is a row of them.
class Validation {
 public:
  // `dependence` is how many rows count as one. The problem must outlive it.
  Validation(const Problem& problem, const Targets& targets, Folds folds, double dependence);

  const Folds& folds() const { return folds_; }
  const Indices& rows() const { return rows_; }
  Indices places() const;
  // Those by which a fold may choose: all but its own rows. Past the last fold, all.
  Indices places_for(Index fold) const;

  // The number of independent rows at these places.
  double count(const Indices& places) const;
  // Of a over b, in nats for each of those.
  double gain(const Matrix& a, const Matrix& b) const;
  // Whether a is clearly better than b.
  bool beats(const Matrix& a, const Matrix& b) const;
  // The design effect of the groups: sum_g (sum of their residuals)^2 / the sum of squares.
  double design_effect(const Matrix& outputs) const;

  // The rule: w_m is in proportion to priors[m] times Student's density at z_m, the number of
  // standard errors by which model m is behind the best, at these places. With few units its tails
  // are heavier, as the standard error is then rough. A weight under `least` becomes 0. Any
  // `penalties` are added to the models' losses, in nats for each row.
  Vector weigh(const std::vector<Matrix>& outputs, const Vector& priors, const Indices& places,
               double least, const Vector& penalties = {}) const;
  // Forward selection with soft choices. In each round, the rule weighs every model by how well
  // the mean does once it joins, so a weaker model counts if it errs unlike the others.
  Average average(const std::vector<Matrix>& outputs, const Vector& priors,
                  const Indices& places) const;
  // The average's outputs, for each fold with the weights that the other folds choose.
  Matrix cross_validated(const std::vector<Matrix>& outputs, const Vector& priors) const;

 private:
  // For each of these places, in nats.
  Vector losses(const Matrix& outputs, const Indices& places) const;
  // The sum of these values, one for each place, over its standard error.
  double z_score(const Vector& values, const Indices& places) const;
  Vector sums_by_unit(const Vector& values, const Indices& places) const;

  const Problem& problem_;
  Folds folds_;
  Indices rows_;
  Indices units_;    // that standard errors count as independent: groups, or else blocks
  Targets targets_;  // of the places
  double repeats_;   // how often a row is held out
};

}  // namespace sbay::fit
