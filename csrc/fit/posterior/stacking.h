// Mixing candidate models by their predictions on held-out samples.
#pragma once

#include "fit/posterior/likelihood.h"

namespace sbay::fit {

struct Stack {
  Vector shares;  // [models], non-negative and summing to one
  Matrix losses;  // [models, n]: each model on its own, with its own noise level
};

// With outputs f_m [n, C], minimises  loss(sum_m s_m f_m) + sum_m s_m log s_m  over the shares s.
Stack stack(Likelihood& likelihood, const std::vector<Matrix>& outputs);

}  // namespace sbay::fit
