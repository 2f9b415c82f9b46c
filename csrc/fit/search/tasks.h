// One chain on some rows, as a task that another process could run.
#pragma once

#include "fit/posterior/chain.h"
#include "fit/training/problem.h"

namespace sbay::fit {

inline constexpr Index kHiddenUnits = 10;

// A network of so many linear indices and units, with runs of even splines as its support. Or a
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
  // For windows: where a network finds a first index, for a link with no trend. May be null.
  std::shared_ptr<const Sample> hint;
  std::shared_ptr<const Targets> targets;
  Indices rows;
  double dependence;  // how many rows count as one
  Index rounds;       // 0 for a short chain: enough to predict, though not to place regions
  Index seed;
};

Chain run_task(const ChainTask& task, const StopFlag& stop);

std::unique_ptr<Likelihood> likelihood_on(const Targets& targets, const Indices& rows,
                                          double dependence = 1);

// [n, K], of the chain's last network.
Matrix indices_of(const Chain& chain, const Sample& sample);

// Who runs a fit's tasks.
struct Workers {
  using Cluster = std::function<std::vector<Chain>(const std::vector<ChainTask>&)>;

  Runner& runner;
  Index seed;
  Cluster cluster;  // if given, it runs the chains

  std::vector<Chain> run(const std::vector<ChainTask>& tasks) const;
};

}  // namespace sbay::fit
