// A head that is a sum of small networks on standardised features.
#pragma once

#include <string>

#include "fit/base/matrix.h"

namespace sbay::fit {

// The sum of M networks of one shape.
struct Perceptrons {
  std::vector<Stack<Matrix>> weights;    // for each layer, [M, inputs, outputs]
  std::vector<Matrix> biases;            // for each layer, [M, outputs]
  std::vector<std::string> activations;  // for each layer: "none", "tanh", "relu" or "sin"
};

// x skip + offset, plus any networks.
struct Ensemble {
  Matrix skip;    // [features, C]
  Vector offset;  // [C]
  std::vector<Perceptrons> networks;

  // [n, features] -> [n, C]
  Matrix operator()(const Matrix& x) const;
  void check_shape(Index features, Index outputs) const;
};

}  // namespace sbay::fit
