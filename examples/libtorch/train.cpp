// A torch::nn model built on the operators and trained in C++. The true region is 0.4 to 0.6.
#include <sbay.h>
#include <torch/nn/modules/linear.h>
#include <torch/optim/sgd.h>
#include <torch/utils.h>

#include <iostream>

namespace {

constexpr std::int64_t kSplines = 30;
constexpr std::int64_t kDegree = 2;
constexpr double kInclusion = 1e-5;
constexpr double kSpikeVar = 1e-5;
constexpr double kSlabVar = 2e-3;

struct Network : torch::nn::Module {
  torch::Tensor grid;
  torch::Tensor knots =
      (torch::arange(-kDegree, kSplines + 1, torch::kDouble) / (kSplines - kDegree)).clamp(0, 1);
  torch::Tensor scale;
  torch::nn::Linear first = register_module("first", torch::nn::Linear(kSplines, 64));
  torch::nn::Linear last = register_module("last", torch::nn::Linear(64, 1));

  Network(const torch::Tensor& grid, const torch::Tensor& curves)
      : grid(grid), scale(project(curves).std(0)) {}

  torch::Tensor project(const torch::Tensor& curves) const {
    return sbay::bspline_project(curves, grid, knots, kDegree);
  }
  torch::Tensor forward(const torch::Tensor& curves) {
    return last(first(project(curves) / scale).relu()).squeeze(1);
  }
};

}  // namespace

int main() try {
  constexpr std::int64_t kRows = 1000;
  constexpr int kSteps = 3000;
  torch::manual_seed(0);
  const torch::Tensor curves = torch::randn({kRows, 100});
  const torch::Tensor y =
      (curves.slice(1, 40, 60).sum(1) / 4).tanh() * 1.5 + 0.1 * torch::randn({kRows});
  Network network(torch::linspace(0, 1, 100), curves);
  torch::optim::SGD optimizer(network.parameters(), torch::optim::SGDOptions(2e-3).momentum(0.9));
  for (int step = 0; step < kSteps; ++step) {
    const torch::Tensor rows = torch::randint(kRows, {64}, torch::kLong);
    const torch::Tensor error =
        network.forward(curves.index_select(0, rows)) - y.index_select(0, rows);
    const torch::Tensor prior =
        sbay::spike_slab_nll(network.first->weight, kInclusion, kSpikeVar, kSlabVar);
    const double warmup = std::min(1.0, 2.0 * step / kSteps);
    optimizer.zero_grad();
    (error.square().mean() / 2 + warmup * prior / kRows).backward();
    optimizer.step();
  }
  const torch::Tensor pip =
      sbay::spike_slab_pip(network.first->weight, kInclusion, kSpikeVar, kSlabVar);
  const auto [regions, count] = sbay::pip_to_intervals(pip, network.knots, kDegree);
  for (std::int64_t i = 0; i < count.item<std::int64_t>(); ++i) {
    std::cout << regions[i][0].item<double>() << ' ' << regions[i][1].item<double>() << '\n';
  }
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
