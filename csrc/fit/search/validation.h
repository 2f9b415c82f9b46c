// How outputs for the held-out rows are scored, compared and stacked.
#pragma once

#include "fit/search/tasks.h"

namespace sbay::fit {

// sum_m factors[m] outputs[m] + shift
struct Stacking {
  Vector weights;  // they sum to 1
  Vector factors;  // the weights, times the temperatures of classes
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

  // For each of these places, in nats.
  Vector losses(const Matrix& outputs, const Indices& places) const;
  // The number of independent rows at these places.
  double count(const Indices& places) const;
  // Of a over b, in nats for each of them.
  double gain(const Matrix& a, const Matrix& b) const;
  // Whether a beats b by two standard errors and two nats.
  bool beats(const Matrix& a, const Matrix& b) const;
  // The design effect of the groups: sum_g (sum of their residuals)^2 / the sum of squares.
  double design_effect(const Matrix& outputs) const;
  // `priors` are the weights beforehand.
  Stacking stacking(std::vector<Matrix> outputs, const Vector& priors, const Indices& places) const;

 private:
  // For each place that both have reached.
  Vector gains(const Matrix& a, const Matrix& b) const;
  Vector sums_by_unit(const Vector& values) const;
  // Least squares and averaging both leave logits timid, so the held-out rows set their scale.
  double temperature(Likelihood& likelihood, const Matrix& outputs) const;

  const Problem& problem_;
  Folds folds_;
  Indices rows_;
  Indices units_;    // that standard errors count as independent: groups, or else streaks
  Targets targets_;  // of the places
  double repeats_;   // how often a row is held out
};

}  // namespace sbay::fit
