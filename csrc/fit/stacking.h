// Weighing candidate models by their predictions on held-out samples.
#pragma once

#include "fit/likelihood.h"

namespace sbay::fit {

struct Stack {
  Vector weights;  // [models], non-negative and summing to one
  Matrix losses;   // [models, n]: each model on its own, with its own noise level
};

// Finds the mixture of `outputs` (each [n, C]) that has the least loss.
Stack stack(Likelihood& likelihood, const std::vector<Matrix>& outputs);

}  // namespace sbay::fit
