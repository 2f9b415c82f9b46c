#include "fit/model/ensemble.h"

#include "fit/base/algebra.h"
#include "fit/base/errors.h"

namespace sbay::fit {
namespace {

void activate(Matrix& values, const std::string& activation) {
  if (activation == "tanh") {
    cpu::kernels().tanh(values.data(), values.size());
  } else if (activation == "sin") {
    for (Index i = 0; i < values.size(); ++i) values(i) = std::sin(values(i));
  } else if (activation == "relu") {
    values = mapped([](double v) { return v < 0 ? 0 : v; }, std::move(values));
  }
}

}  // namespace

Matrix Ensemble::operator()(const Matrix& x) const {
  Matrix total = shifted(times(x, skip), offset);
  for (const Perceptrons& alike : networks) {
    for (Index m = 0; m < alike.biases[0].rows(); ++m) {
      Matrix values;
      for (std::size_t layer = 0; layer < alike.weights.size(); ++layer) {
        values = shifted(times(layer == 0 ? x : values, alike.weights[layer][m]),
                         row_of(alike.biases[layer], m));
        activate(values, alike.activations[layer]);
      }
      total += values;
    }
  }
  return total;
}

void Ensemble::check_shape(Index features, Index outputs) const {
  check_saved(skip.rows() == features && skip.cols() == outputs && offset.size() == outputs,
              "linear part");
  for (const Perceptrons& alike : networks) {
    const std::size_t depth = alike.weights.size();
    check_saved(depth > 0 && alike.biases.size() == depth && alike.activations.size() == depth,
                "network");
    Index width = features;
    for (std::size_t layer = 0; layer < depth; ++layer) {
      const Matrix& bias = alike.biases[layer];
      const std::string& name = alike.activations[layer];
      check_saved(alike.weights[layer].has_shape(alike.biases[0].rows(), width, bias.cols()) &&
                      bias.rows() == alike.biases[0].rows() &&
                      (name == "none" || name == "tanh" || name == "relu" || name == "sin"),
                  "layer");
      width = bias.cols();
    }
    check_saved(width == outputs, "network");
  }
}

}  // namespace sbay::fit
