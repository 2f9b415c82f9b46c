// The settings of the default fit. docs/estimators.md describes them.
#pragma once

#include <string>

#include "fit/base/matrix.h"

namespace sbay::fit {

inline constexpr Index kMostIndices = 8;

struct Options {
  Indices n_basis;  // the candidates, or none for the fit's own choice
  Index degree;
  Indices n_indices;    // likewise
  std::string scatter;  // "auto", "snv" or "none"
  Indices derivatives;
  Index n_chains, n_rounds;
  double threshold, max_share;
  // For benchmarks: a family of members that gets no share, or "thinning".
  std::string without;

  void check() const;
};

}  // namespace sbay::fit
