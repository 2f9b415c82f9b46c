// The settings of the default fit. docs/estimators.md describes them.
#pragma once

#include <string>

#include "fit/base/matrix.h"

namespace sbay::fit {

// The defaults are the estimators'.
struct Options {
  Indices n_basis = {};  // the candidates, or none for the fit's own choice
  Index degree = 3;
  Indices n_indices = {};        // likewise
  std::string scatter = "auto";  // "snv" or "none"
  Indices derivatives = {0, 1, 2};
  Index n_chains = 4, n_rounds = 10;
  double threshold = 0.5;
  double max_share = 0;              // 0 sets no cap, and 1 reads everything
  std::vector<Matrix> support = {};  // [K, 2] for each curve, or none to choose it
  bool keep_outliers = false;
  std::vector<std::string> without = {};  // kinds of candidate to leave out, for the ablation

  bool is_linear() const { return n_indices == Indices{0}; }
  bool is_capped() const { return max_share > 0 && max_share < 1; }
  double cap() const { return is_capped() ? max_share : 1; }
  bool allows(const char* kind) const { return std::ranges::count(without, kind) == 0; }
  // Of each chain.
  Index rounds() const;
  void check() const;
};

}  // namespace sbay::fit
