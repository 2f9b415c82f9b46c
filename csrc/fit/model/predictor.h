// A fitted model, made ready once and then fed any number of rows. Threads may share it.
#pragma once

#include "fit/base/runner.h"
#include "fit/model/fitted.h"

namespace sbay::fit {

struct Evaluation {
  std::vector<Matrix> outputs;  // for each member, [n, C]
  Matrix sizes;                 // Subspace's, or no columns
};

class Predictor {
 public:
  explicit Predictor(Fitted fitted);
  Predictor(const Predictor&) = delete;
  Predictor& operator=(const Predictor&) = delete;

  const Fitted& fitted() const { return fitted_; }
  Evaluation evaluate(const Inputs& inputs, Runner& runner) const;
  // [n, C], or each class's probability.
  Matrix predict(const Evaluation& evaluation) const;
  // It refuses a model that has none.
  const Novelty& novelty() const;
  // Novelty's, which need no member.
  Matrix outlier_scores(const Inputs& inputs, Runner& runner) const;
  // Subspace::standardized, for a few rows.
  std::pair<Matrix, Matrix> split(const Inputs& inputs) const;

 private:
  Evaluation run(const Inputs& inputs, Runner& runner, bool members) const;
  bool is_as_fitted(const Inputs& inputs) const;
  std::vector<Features> features_for(const std::vector<Curve>& curves) const;
  // Each member's outputs [n, C], from each design's features [n, F].
  std::vector<Matrix> outputs_at(const std::vector<Matrix>& features) const;

  Fitted fitted_;
  std::vector<Vector> norms_;           // of each member's anchors, squared
  std::vector<const Design*> designs_;  // distinct
  Indices design_of_;                   // each member's, and last the outlier score's
  std::vector<Features> features_;      // on the fitted grids
  Index width_ = 0;                     // the most values that a row needs at once
};

}  // namespace sbay::fit
