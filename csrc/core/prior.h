// The group spike-and-slab prior: inclusion N(0, slab_var I) + (1 - inclusion) N(0, spike_var I).
#pragma once

#include <cmath>

#include "core/common.h"

namespace sbay {

// Everything is a function of a group's squared norm, and stays in log space.
class SpikeSlab {
 public:
  // `width` is the number of weights in a group.
  SpikeSlab(double inclusion, double spike_var, double slab_var, Index width)
      : slab_precision_(1 / slab_var),
        precision_gap_(1 / spike_var - 1 / slab_var),
        slab_constant_(0.5 * width * std::log(kTwoPi * slab_var) - std::log(inclusion)),
        logit_at_zero_(std::log(inclusion) - std::log1p(-inclusion) -
                       0.5 * width * std::log(slab_var / spike_var)) {}

  struct Terms {
    double pip;
    double nll;        // -log of the group's marginal density
    double precision;  // d nll / d weight = precision * weight
  };

  SBAY_HD Terms operator()(double squared_norm) const {
    const double logit = logit_at_zero_ + 0.5 * precision_gap_ * squared_norm;
    // Nearly every group is far from the threshold, where the sums below would ignore the odds.
    const bool decided = std::fabs(logit) > kDecidedLogit;
    const double odds = decided ? 0 : std::exp(-std::fabs(logit));
    const double likely = 1 / (1 + odds);
    const double pip = logit >= 0 ? likely : odds * likely;
    const double excluded = logit >= 0 ? odds * likely : likely;
    const double slab_nll = slab_constant_ + 0.5 * slab_precision_ * squared_norm;
    return {pip, slab_nll + min(logit, 0.0) - (decided ? 0 : std::log1p(odds)),
            slab_precision_ + excluded * precision_gap_};
  }

  // d logit(pip) / d weight = precision_gap * weight
  SBAY_HD double precision_gap() const { return precision_gap_; }

 private:
  static constexpr double kTwoPi = 6.283185307179586;
  static constexpr double kDecidedLogit = 100;
  double slab_precision_, precision_gap_, slab_constant_, logit_at_zero_;
};

// A contiguous weight seen as [outer, groups, inner].
struct GroupShape {
  Index outer, groups, inner;

  SBAY_HD Index width() const { return outer * inner; }
  SBAY_HD Index columns() const { return groups * inner; }
};

}  // namespace sbay
