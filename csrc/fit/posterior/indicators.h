// The prior of the posterior fit: which features are in, and how their weights hang together.
//
// A run is a stretch of neighbouring splines that are all in. Its weights are Gaussian, with
//   cov(w_i, w_j) = variance * taper_i * taper_j * rho^|i - j|,
// independently for each index and each run. Features that are out have weight zero.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "fit/base/matrix.h"

namespace sbay::fit {

// Neighbouring features: the splines of a curve, or else an unordered group, such as a covariate's
// columns, which is in or out as a whole and has independent weights.
struct Block {
  Index start, size;
  bool curve;
  double share = 1;     // of its curve's domain, to which the prior's lengths refer
  double log_odds = 0;  // that a group is in

  Index end() const { return start + size; }
  double min_log_variance() const { return curve ? -11.5 : -4.6; }  // 1e-5 and 1e-2
  double max_log_variance() const { return curve ? 16.1 : 2.3; }    // 1e7 and 10
  double bounded(double log_variance) const {
    return std::clamp(log_variance, min_log_variance(), max_log_variance());
  }
};

// As fractions of the domain, so that the prior does not depend on the number of splines.
inline constexpr std::array kCorrelationLengths{0.0, 0.03, 0.15, 1.0, 6.0};

// A block's hyperparameters. The variance and the smoothness are uniform over their ranges.
struct Slab {
  double log_variance = 0;
  Index smoothness = 0;  // an index of kCorrelationLengths
  bool tapered = false;  // the weights fade towards the ends of a run
};

struct Indicators {
  std::vector<std::uint8_t> on;  // [features]
  std::vector<Slab> slabs;       // [blocks]
};

using cpu::Run;

void find_runs(const Block& block, const Indicators& indicators, std::vector<Run>& runs);

// The tridiagonal prior precision of one index's weights, over the features that are in.
struct Precision {
  std::vector<Run> runs;  // of all blocks
  Indices active;
  Indices block;                 // of each active feature
  std::vector<double> diagonal;  // [active]
  std::vector<double> next;      // [active]: the entry to the right of the diagonal
  double log_determinant = 0;

  Index size() const { return std::ssize(active); }
  void assign(const std::vector<Block>& blocks, const Indicators& indicators);

  // Adds one copy for each index to the upper triangle of `to`.
  void add_to(Padded& to, Index indices, double factor = 1) const {
    for (Index k = 0, at = 0; k < indices; ++k) {
      for (Index a = 0; a < size(); ++a, ++at) {
        to(at, at) += factor * diagonal[a];
        if (a + 1 < size()) to(at, at + 1) += factor * next[a];
      }
    }
  }

  // The precision times each row of weights [K, active].
  Matrix times(const Matrix& weights) const;

 private:
  std::vector<Run> runs_of_block_;
};

// The prior on the indicators. Runs are few (geometric in number), lie anywhere, and have
// gamma-distributed lengths. A group is in with its own odds, which for a covariate are even.
class IndicatorPrior {
 public:
  explicit IndicatorPrior(const Block& block);

  // Up to a constant, for R runs of lengths l_r among J splines:
  //   log R! + sum_r log(odds * gamma(l_r) / (J - l_r + 1)).
  double log_probability(const std::vector<Run>& runs, const Slab& slab) const;

 private:
  std::vector<double> log_run_;  // by length
};

}  // namespace sbay::fit
