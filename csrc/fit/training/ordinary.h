// Learning what an ordinary curve is, and finding the training curves that are not.
#pragma once

#include "fit/model/novelty.h"
#include "fit/training/problem.h"

namespace sbay::fit {

struct Ordinary {
  Novelty novelty;
  Matrix sizes;  // [n, kOddities]: of each training curve, while it was held out
};

// Nothing if there are too few rows, or no curve varies.
std::optional<Ordinary> learn_ordinary(const Problem& problem, Runner& runner);

}  // namespace sbay::fit
