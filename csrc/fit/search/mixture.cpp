#include "fit/search/mixture.h"

#include <algorithm>

#include "fit/base/algebra.h"

namespace sbay::fit {
namespace {

// Adds the network's units to those of the same shape.
void add_units(const Network& network, double share, std::vector<Networks>& groups) {
  const Shape& shape = network.shape;
  const std::string unit = shape.periodic ? "sin" : "tanh";
  auto alike = std::find_if(groups.begin(), groups.end(), [&](const Networks& group) {
    return group.activations[1] == unit &&
           group.weights[1].has_shape(std::ssize(group.weights[1]), shape.indices, shape.hidden);
  });
  if (alike == groups.end()) {
    alike = groups.insert(
        alike, {std::vector<Stack<Matrix>>(3),
                {Matrix(0, shape.indices), Matrix(0, shape.hidden), Matrix(0, shape.outputs)},
                {"none", unit, "none"}});
  }
  alike->weights[0].push_back(transposed(network.first));
  alike->weights[1].push_back(transposed(network.v()));
  alike->weights[2].push_back(share * transposed(network.a()));
  for (Matrix& bias : alike->biases) bias = stacked({bias, Matrix::Zero(1, bias.cols())});
  row_in(alike->biases[1], alike->biases[1].rows() - 1) = network.c();
}

}  // namespace

Mixture::Mixture(const std::vector<const Chain*>& chains) {
  std::vector<double> own;
  for (const Chain* chain : chains) {
    networks.insert(networks.end(), chain->networks.begin(), chain->networks.end());
    own.resize(networks.size(), 1.0 / chains.size() / chain->networks.size());
  }
  shares = VectorView(own.data(), std::ssize(own));
}

Matrix Mixture::operator()(const Matrix& x) const {
  std::vector<Matrix> outputs;
  outputs.reserve(networks.size());
  for (const Network& network : networks) outputs.push_back(network.forward(x).f);
  return blend(shares, outputs);
}

void Mixture::thin(const Matrix& x, double tolerance) {
  // Linear ones add up to one matrix, and cost nothing.
  const auto has_units = [](const Network& network) { return network.shape.hidden > 0; };
  if (std::none_of(networks.begin(), networks.end(), has_units)) return;
  const Matrix mean = (*this)(x);
  Matrix deviations(shares.size(), mean.size());
  for (Index m = 0; m < shares.size(); ++m) {
    const Matrix deviation = networks[m].forward(x).f - mean;
    row_in(deviations, m) = VectorView(deviation.data(), mean.size());
  }
  const Vector squares = row_squares(deviations);
  Vector counts = Vector::Zero(shares.size());
  Vector sum = Vector::Zero(mean.size());
  for (Index count = 1; count < shares.size(); ++count) {
    const Vector distances = squares + 2 * times_vector(deviations, sum);
    const Index best = std::min_element(distances.begin(), distances.end()) - distances.begin();
    ++counts[best];
    sum += row_of(deviations, best);
    if (!(sum.squaredNorm() <= tolerance * x.rows() * count * count)) continue;
    std::vector<Network> kept;
    for (Index m = 0; m < counts.size(); ++m) {
      if (counts[m] == 0) continue;
      shares[std::ssize(kept)] = counts[m] / count;
      kept.push_back(networks[m]);
    }
    networks = std::move(kept);
    shares = Vector(shares.head(std::ssize(networks)));
    return;
  }
}

Ensemble Mixture::ensemble(const Scaling& scaling) const {
  Ensemble head{Matrix::Zero(networks[0].first.cols(), scaling.shift.size()), scaling.shift, {}};
  for (Index m = 0; m < shares.size(); ++m) {
    const Network& network = networks[m];
    const double share = scaling.factor * shares[m];
    head.skip += share * transposed(times(network.s(), network.first));
    head.offset += share * network.b();
    if (network.shape.hidden > 0) add_units(network, share, head.networks);
  }
  return head;
}

}  // namespace sbay::fit
