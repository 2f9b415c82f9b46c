#include "fit/map/evidence.h"

#include "fit/base/algebra.h"

namespace sbay::fit {
namespace {

// A layer's rows of the Jacobian are the outer products of these two.
struct LayerFactors {
  Matrix input;  // [n, inputs + 1], scaled by the prior's standard deviation
  Matrix error;  // [n, outputs]: d f / d pre-activation
};

std::vector<LayerFactors> jacobian_factors(const std::vector<LinearLayer<const double>>& layers,
                                           const MatrixView& x, double slab_var) {
  const auto weight = [&](std::size_t l) -> Matrix {
    return MatrixView(layers[l].weight, layers[l].outputs, layers[l].inputs);
  };
  const Matrix ones = Matrix::Ones(x.rows(), 1);
  std::vector<LayerFactors> factors(layers.size());
  Matrix activation = x;
  for (std::size_t l = 0; l < layers.size(); ++l) {
    const double deviation = l == 0 ? std::sqrt(slab_var) : 1;
    factors[l].input = joined(mapped([=](double a) { return a * deviation; }, activation), ones);
    const Vector bias = VectorView(layers[l].bias, layers[l].outputs);
    activation = mapped([](double a) { return max(a, 0.0); },
                        shifted(times_transposed(activation, weight(l)), bias));
  }
  factors.back().error = ones;
  for (std::size_t l = layers.size() - 1; l > 0; --l) {
    factors[l - 1].error = mapped(
        [](double passed, double input) { return input > 0 ? passed : 0; },
        times(factors[l].error, weight(l)), columns_of(factors[l].input, 0, layers[l].inputs));
  }
  return factors;
}

// G S G' is a sum of element-wise products of Gram matrices, so G is never formed.
Padded sample_side(const std::vector<LayerFactors>& factors, Index n, const StopFlag& stop) {
  Padded total(n, n);
  for (const LayerFactors& layer : factors) {
    stop.check();
    total.add_gram_product(Padded(transposed(joined(layer.input, layer.error))),
                           layer.input.cols());
  }
  return total;
}

Padded parameter_side(const std::vector<LayerFactors>& factors, Index n, Index parameters,
                      const StopFlag& stop) {
  Padded total(parameters, parameters);
  Padded rows(kGramRows, parameters);
  for (Index start = 0; start < n; start += kGramRows) {
    stop.check();
    const Index count = min(kGramRows, n - start);
    for (Index i = 0; i < count; ++i) {
      double* to = rows.row(i);
      for (const LayerFactors& layer : factors) {
        to = outer(&layer.error(start + i, 0), layer.error.cols(), &layer.input(start + i, 0),
                   layer.input.cols(), to);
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
  for (Index i = 0; i < total.rows(); ++i) total(i, i) += 1;
  if (!total.factor()) {
    throw std::runtime_error("The evidence is not finite. Use criterion=\"validation\".");
  }
  return 2 * total.half_log_determinant();
}

}  // namespace sbay::fit
