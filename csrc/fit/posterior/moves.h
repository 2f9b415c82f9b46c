// Metropolis proposals on a subset, whatever the likelihood.
#pragma once

#include <optional>

#include "fit/base/runtime.h"
#include "fit/posterior/indicators.h"

namespace sbay::fit {

class Moves {
 public:
  Moves(const std::vector<Block>& blocks, Random& random);

  // Makes proposal() s' from s. Returns log(p(s') q(s' -> s) / (p(s) q(s -> s'))), where p is the
  // IndicatorPrior, or nothing if the move that it drew is not valid.
  std::optional<double> propose(const Indicators& current);
  Indicators& proposal() { return proposal_; }

 private:
  // Each edits proposal_, and returns the log Hastings ratio, or nothing if it has no valid move.
  std::optional<double> edit(Index b);
  std::optional<double> change_slab(Index b);
  std::optional<double> move_ends(const Block& block);
  std::optional<double> move_run(const Block& block);
  std::optional<double> insert_stretch(const Block& block);
  std::optional<double> remove_stretch(const Block& block);
  void flip(Index start, Index end);
  Index draw_length(const Block& block);
  double log_prior(Index b, const Indicators& indicators);

  const std::vector<Block>& blocks_;
  std::vector<IndicatorPrior> priors_;
  Indices block_lottery_;  // curves hold more tickets than covariates
  Random& random_;
  Indicators proposal_;
  std::vector<Run> runs_;  // of the block last passed to log_prior
};

}  // namespace sbay::fit
