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

// As the user gave it.
struct Request {
  Schema schema;
  Inputs inputs;
  std::string likelihood;  // see Outcome::of, also for the next two
  Matrix observed;
  Index classes;
  bool vector;
  Node labels;
  Vector sample_weight;
  Indices groups;  // rows with one number are held out together; may be empty
  Index n_folds;
  Folds folds;  // if not empty, in place of so many
};

// The response as a loss reads it.
struct Targets {
  std::string likelihood;
  Matrix y;
  Vector weight;  // those that are not zero have about mean 1
};

// Features of all rows.
struct Sample {
  Matrix x;
  Indices curves, covariates;  // the number of features of each
};

struct Featured {
  std::shared_ptr<const Design> design;
  std::shared_ptr<const Sample> sample;
};

class Problem {
 public:
  Problem(Request request, Runner& runner);

  const std::shared_ptr<const Schema>& schema() const { return schema_; }
  const Inputs& inputs() const { return given_->inputs; }
  const Outcome& outcome() const { return given_->outcome; }
  const Matrix& observed() const { return given_->observed; }
  const Indices& groups() const { return given_->groups; }
  const std::shared_ptr<const Targets>& targets() const { return targets_; }
  const Folds& folds() const { return folds_; }
  // Those with weight.
  const Indices& rows() const { return rows_; }
  Index n_curves() const { return std::ssize(schema_->curves); }

  // Numbers of splines, so that at most about so many of each curve's are read.
  Indices sizes(Index most, Index degree) const;
  // With `common_scale`, a curve's features become local means with one scale for all. Scaling
  // each on its own would blow up the stretches that hold only noise. Each design is built once.
  Featured design(Runner& runner, const Indices& sizes, Index degree, bool snv,
                  bool common_scale = true) const;
  // The finest design: on an even grid, a linear spline at each point.
  Featured cells(Runner& runner, bool snv = false) const;
  // Of a design that this problem has built.
  const Sample& sample_of(const Design& design) const;
  // Whether both the features and the response vary at all.
  bool has_signal(const Design& design) const;

  // On these of its rows alone.
  Problem on_rows(const Indices& rows, Folds folds) const;
  Problem without(const Indices& rows) const;
  // Blind to all but these stretches of each curve.
  Problem reading(const std::vector<Matrix>& readable) const;

 private:
  struct Given {
    Inputs inputs;
    std::vector<Coverage> coverages;
    Outcome outcome;
    Matrix observed;
    Indices groups;
  };
  struct Designs {
    std::mutex mutex;
    std::map<Indices, Featured> built;
  };

  std::shared_ptr<const Given> given_;
  std::shared_ptr<const Schema> schema_;
  std::shared_ptr<const Targets> targets_;
  std::shared_ptr<Designs> designs_ = std::make_shared<Designs>();
  Indices rows_;
  Folds folds_;
};

}  // namespace sbay::fit
