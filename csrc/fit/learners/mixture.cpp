#include "fit/learners/mixture.h"

#include <algorithm>

#include "fit/base/algebra.h"

namespace sbay::fit {
namespace {

// Adds the network's units to those of the same shape.
void add_units(const Network& network, double share, std::vector<Perceptrons>& groups) {
  const Architecture& shape = network.shape;
  const std::string unit = shape.periodic ? "sin" : "tanh";
  auto alike = std::find_if(groups.begin(), groups.end(), [&](const Perceptrons& group) {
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

std::vector<Network> networks_of(const std::vector<Chain>& chains) {
  std::vector<Network> networks;
  for (const Chain& chain : chains) {
    networks.insert(networks.end(), chain.networks.begin(), chain.networks.end());
  }
  return networks;
}

Ensemble mean_of(const std::vector<Network>& networks) {
  const Index outputs = networks[0].shape.outputs;
  Ensemble head{Matrix::Zero(networks[0].first.cols(), outputs), Vector::Zero(outputs), {}};
  const double share = 1.0 / networks.size();
  for (const Network& network : networks) {
    head.skip += share * transposed(times(network.s(), network.first));
    head.offset += share * network.b();
    if (network.shape.hidden > 0) add_units(network, share, head.networks);
  }
  return head;
}

}  // namespace sbay::fit
