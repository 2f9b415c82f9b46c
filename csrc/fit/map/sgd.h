// The paper's optimiser: SGD with momentum on
//   mean((y - f(x))^2) / 2 - log prior / n,
// with the spike-and-slab prior on the first layer's columns and N(0, 1) on all else.
#pragma once

#include <vector>

#include "core/prior.h"
#include "cpu/aligned.h"
#include "fit/base/runtime.h"

namespace sbay::fit {

// One layer, laid out as in torch.nn.Linear.
template <class T>
struct LinearLayer {
  T* weight;  // [outputs, inputs]
  T* bias;    // [outputs]
  Index inputs, outputs;
};

struct Samples {
  const float* x;  // [size, inputs]
  const float* y;  // [size]
  Index size;
};

struct SgdOptions {
  double rate, momentum;
  Index batch, max_steps;
  Index patience;     // in steps
  Index check_every;  // steps between validations
  std::uint64_t seed;
};

struct SgdReport {
  double validation_error;  // mean squared, of the weights kept
  Index steps;
  bool diverged;
};

// Trains `layers` in place, and leaves them at the validation with the lowest error.
SgdReport train_sgd(const std::vector<LinearLayer<float>>& layers, const SpikeSlab& prior,
                    const Samples& training, const Samples& validation, const SgdOptions& options,
                    const StopFlag& stop);

}  // namespace sbay::fit
