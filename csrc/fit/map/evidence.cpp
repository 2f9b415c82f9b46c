#include "fit/map/evidence.h"

namespace sbay::fit {
namespace {

// A layer's rows of the Jacobian are the outer products of these two.
struct LayerFactors {
  Matrix input;  // [n, inputs + 1], scaled by the prior's standard deviation
  Matrix error;  // [n, outputs]: d f / d pre-activation
};

std::vector<LayerFactors> jacobian_factors(const std::vector<LinearLayer<const double>>& layers,
                                           const MatrixView& x, double slab_var) {
  const auto weight = [&](std::size_t l) {
    return MatrixView(layers[l].weight, layers[l].outputs, layers[l].inputs);
  };
  std::vector<LayerFactors> factors(layers.size());
  Matrix activation = x;
  for (std::size_t l = 0; l < layers.size(); ++l) {
    factors[l].input = Matrix::Ones(x.rows(), layers[l].inputs + 1);
    factors[l].input.leftCols(layers[l].inputs) = activation * (l == 0 ? std::sqrt(slab_var) : 1);
    const Matrix product = activation * weight(l).transpose();
    activation =
        (product.rowwise() + VectorView(layers[l].bias, layers[l].outputs).transpose()).cwiseMax(0);
  }
  factors.back().error = Matrix::Ones(x.rows(), 1);
  for (std::size_t l = layers.size() - 1; l > 0; --l) {
    const Matrix passed = factors[l].error * weight(l);
    factors[l - 1].error =
        (factors[l].input.leftCols(layers[l].inputs).array() > 0).select(passed, 0);
  }
  return factors;
}

// G S G' is a sum of element-wise products of Gram matrices, so G is never formed.
Padded sample_side(const std::vector<LayerFactors>& factors, Index n, const StopFlag& stop) {
  Padded total(n, n);
  Padded rows;
  for (const LayerFactors& layer : factors) {
    stop.check();
    rows.reset(layer.input.cols() + layer.error.cols(), n);
    rows.view() << layer.input.transpose(), layer.error.transpose();
    total.add_gram_product(rows, layer.input.cols());
  }
  return total;
}

Padded parameter_side(const std::vector<LayerFactors>& factors, Index n, Index parameters,
                      const StopFlag& stop) {
  constexpr Index kChunk = 96;
  Padded total(parameters, parameters);
  Padded rows(kChunk, parameters);
  for (Index start = 0; start < n; start += kChunk) {
    stop.check();
    const Index count = lesser(kChunk, n - start);
    for (Index i = 0; i < count; ++i) {
      double* to = rows.row(i);
      for (const LayerFactors& layer : factors) {
        Eigen::Map<Matrix> block(to, layer.error.cols(), layer.input.cols());
        block.noalias() = layer.error.row(start + i).transpose() * layer.input.row(start + i);
        to += block.size();
      }
    }
    total.add_gram(rows, count);
  }
  return total;
}

}  // namespace

double gauss_newton_log_determinant(const std::vector<LinearLayer<const double>>& layers,
                                    const MatrixView& x, double slab_var, const StopFlag& stop) {
  const std::vector<LayerFactors> factors = jacobian_factors(layers, x, slab_var);
  Index parameters = 0;
  for (const auto& layer : layers) parameters += (layer.inputs + 1) * layer.outputs;
  Padded total = x.rows() <= parameters ? sample_side(factors, x.rows(), stop)
                                        : parameter_side(factors, x.rows(), parameters, stop);
  total.view().diagonal().array() += 1;
  if (!total.factor()) {
    throw std::runtime_error("The evidence is not finite. Use criterion=\"validation\".");
  }
  return 2 * total.half_log_determinant();
}

}  // namespace sbay::fit
