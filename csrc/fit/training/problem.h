// What a fitting method is given.
#pragma once

#include <map>
#include <mutex>

#include "fit/base/runner.h"
#include "fit/data/coverage.h"
#include "fit/data/folds.h"
#include "fit/data/outcome.h"
#include "fit/model/design.h"

namespace sbay::fit {

inline constexpr Index kRowsForMixture = 10;  // see examples.h

// As the user gave it.
struct Request {
  Schema schema;
  Inputs inputs;
  std::string likelihood;  // see Outcome::of, also for the next two
  Matrix observed;
  Index classes = 0;
  bool vector = false;
  Node labels = {};
  Vector sample_weight;
  Indices groups;  // rows with one number are held out together; may be empty
  Index n_folds = kUsualFolds;
  Folds folds = {};         // if not empty, in place of so many
  bool keep_curves = true;  // whether the model may hold training curves
};

// The response as a loss reads it.
struct Targets {
  std::string likelihood;
  Matrix y;
  Vector weight;  // of about mean 1

  bool has_gaps() const { return std::isnan(y.sum()); }
  Targets of_columns(const Indices& columns) const;
  // The columns of y, by the places among these rows that have them. None has no place.
  std::map<Indices, Indices> patterns(const Indices& rows) const;
};

// Features of all rows.
struct Sample {
  Matrix x;
  Indices curves, covariates;  // the number of features of each that has any
};

struct Featured {
  std::shared_ptr<const Design> design;
  std::shared_ptr<const Sample> sample;
};

// Its rows are numbered from 0, and are all that a stage of the fit can see.
class Problem {
 public:
  // Of the rows that have weight.
  Problem(const Request& request, Runner& runner);

  const std::shared_ptr<const Schema>& schema() const { return schema_; }
  const Inputs& inputs() const { return rows_->inputs; }
  const std::string& asked_likelihood() const { return rows_->likelihood; }
  const Outcome& outcome() const { return outcome_; }
  const Matrix& observed() const { return rows_->observed; }
  const Indices& groups() const { return rows_->groups; }
  const std::shared_ptr<const Targets>& targets() const { return targets_; }
  const Folds& folds() const { return folds_; }
  Index asked_folds() const { return rows_->n_folds; }
  bool has_given_folds() const { return !rows_->folds.empty(); }
  // Another deal of the rows to so many folds. Without a seed, they go in their order.
  Folds deal(Index count, std::optional<Index> seed) const;
  bool keeps_curves() const { return rows_->keep_curves; }
  Index size() const { return inputs().size(); }
  Index n_curves() const { return std::ssize(schema_->curves); }
  // Where these rows stood in the user's data, and how many that had.
  Indices given_rows(Indices rows) const;
  Index given_size() const { return given_size_; }

  // See Basis::scale.
  Vector scale(Index curve) const;
  // Numbers of splines: about so many over a whole curve, and finer ones over a small part of it.
  Indices sizes(Index most, Index degree) const;
  // With `common_scale`, a curve's features become local means with one scale for all. Scaling
  // each on its own would blow up the stretches that hold only noise. Each design is built once.
  Featured design(Runner& runner, const Indices& sizes, Index degree, bool snv,
                  bool common_scale = true) const;
  // The finest design: on an even grid, a linear spline at each point.
  Featured cells(Runner& runner, bool snv = false) const;
  // Whether both the features and the response vary at all.
  bool has_signal(const Design& design) const;

  // With these groups, and the deal of this seed as its folds, unless the user gave some.
  Problem dealt(const Indices& groups, Index seed) const;
  // As if these rows had never been given. All rows ascend.
  Problem without(const Indices& rows, Runner& runner) const;
  // With the same scale of the response, so that outputs for one serve the other.
  Problem on_rows(const Indices& rows) const;
  // With one curve and no covariates.
  Problem alone(Index curve) const;
  // Blind to all but these stretches of each curve. An infinite one leaves its curve as it is.
  Problem reading(const std::vector<Matrix>& stretches) const;

 private:
  struct Designs {
    std::mutex mutex;
    std::map<Indices, Featured> built;
  };

  // Learns all else from these rows of the request.
  void pose(const Request& request, const Indices& rows, Runner& runner);

  std::shared_ptr<const Request> rows_;
  std::shared_ptr<const std::vector<Coverage>> coverages_;
  std::shared_ptr<const Schema> schema_;
  std::shared_ptr<const Targets> targets_;
  std::shared_ptr<Designs> designs_;
  Outcome outcome_;
  Folds folds_;
  std::optional<Index> seed_;  // of the folds
  Index given_size_;
};

}  // namespace sbay::fit
