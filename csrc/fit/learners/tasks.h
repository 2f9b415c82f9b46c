// The tasks that another process could run: a chain on some rows, or a kernel's sums over them.
#pragma once

#include "fit/model/members.h"
#include "fit/posterior/chain.h"
#include "fit/posterior/regressors.h"
#include "fit/training/problem.h"

namespace sbay::fit {

// A network of so many linear indices and units, on runs of even splines. Or a
// sum over a few windows of any width.
struct Structure {
  Index indices = 0;  // 0 is the model that ignores the inputs
  Index hidden = 0;
  bool periodic = false;
  bool windows = false;
  bool link = false;  // whether the windows may have one

  std::string name() const;
};

struct ChainTask {
  Structure structure;
  std::shared_ptr<const Sample> sample;
  std::shared_ptr<const Targets> targets;
  Indices rows;
  double share;       // of the curves' domains, that the features cover
  double dependence;  // how many rows count as one
  Index rounds;
  Index seed;
};

Chain run_task(const ChainTask& task, const StopFlag& stop);

std::unique_ptr<Likelihood> likelihood_on(const Targets& targets, const Indices& rows,
                                          double dependence = 1);

// The model that ignores the inputs: its outputs [C], fitted on these rows, and those for the
// folds' held-out rows.
Vector constant_level(const Targets& targets, const Indices& rows);
Matrix constant_outputs(const Targets& targets, const Folds& folds);

// A model, fitted on the training rows of a split.
struct Fit {
  Member member;
  Matrix outputs;  // for the held-out rows
};

struct Cluster {
  std::function<std::vector<Chain>(const std::vector<ChainTask>&)> chains;
  std::function<std::vector<Matrix>(const std::vector<SumTask>&)> sums;
};

// Who runs a fit's tasks.
struct Workers {
  Runner& runner;
  Index seed;
  std::optional<Cluster> cluster;

  // How many tasks can be under way at once.
  Index capacity() const { return cluster ? INT32_MAX : runner.threads(); }
  std::vector<Chain> run(const std::vector<ChainTask>& tasks) const;
  std::vector<Matrix> run(const std::vector<SumTask>& tasks) const;
};

}  // namespace sbay::fit
