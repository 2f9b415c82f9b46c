// The library from C++, and the posterior network's Jacobian against autograd.
#include <ATen/ops/cat.h>
#include <ATen/ops/from_blob.h>
#include <ATen/ops/linspace.h>
#include <ATen/ops/ones.h>
#include <ATen/ops/stack.h>
#include <torch/csrc/autograd/autograd.h>

#include "fit/posterior/network.h"
#include "helpers.h"
#include "sbay.h"

namespace sbay::fit {
namespace {

at::Tensor as_tensor(Matrix matrix) {
  return at::from_blob(matrix.data(), {matrix.rows(), matrix.cols()}, at::kDouble).clone();
}

at::Tensor gradient(const at::Tensor& value, const at::Tensor& input) {
  return torch::autograd::grad({value}, {input}, {}, /*retain_graph=*/true)[0];
}

}  // namespace

TEST(Header, ProjectsAndDifferentiates) {
  const at::Tensor grid = at::linspace(0, 1, 3, at::kDouble);
  const at::Tensor curve = grid.clone().requires_grad_();
  const at::Tensor features = bspline_project(curve, grid, grid, 0);
  EXPECT_TRUE(features.allclose(as_tensor(Eigen::RowVector2d(0.125, 0.375))[0]));
  EXPECT_TRUE(
      gradient(features.sum(), curve).allclose(as_tensor(Eigen::RowVector3d(0.25, 0.5, 0.25))[0]));
  EXPECT_THROW(spike_slab_nll(at::ones({2, 2}), 0.5, -1, 1), c10::Error);
}

TEST(Network, NormalEquationsMatchAutograd) {
  constexpr Index kRows = 40;
  constexpr Index kFeatures = 5;
  Random random(7);
  for (const Architecture shape :
       {Architecture{1, 4, 1}, Architecture{2, 3, 3}, Architecture{3, 0, 3}, Architecture{2, 0, 3},
        Architecture{1, 2, 1, true}}) {
    const auto [K, H, C, periodic] = shape;
    const Network network{shape, 0.5 * normal_matrix(K, kFeatures, random),
                          normal_matrix(shape.head_size(), 1, random)};
    const Matrix x = normal_matrix(kRows, kFeatures, random);
    const Quadratic loss{normal_matrix(kRows, C, random), normal_matrix(kRows, C, random),
                         C > 1 ? normal_matrix(kRows, C, random) : Matrix()};

    // The parameters, then a shift of each index.
    const at::Tensor all =
        at::cat({as_tensor(network.first).flatten(), as_tensor(network.head).flatten(),
                 at::ones({K}, at::kDouble).mul(0)})
            .requires_grad_();
    const auto parts = all.split_with_sizes({K * kFeatures, H * K, H, C * H, C, C * K, K});
    const at::Tensor input = as_tensor(x).requires_grad_();
    const at::Tensor u = input.mm(parts[0].view({K, kFeatures}).t()).add(parts[6]);
    const at::Tensor inner = u.mm(parts[1].view({H, K}).t()).add(parts[2]);
    const at::Tensor z = periodic ? inner.sin() : inner.tanh();
    const at::Tensor f =
        z.mm(parts[3].view({C, H}).t()).add(parts[4]).add(u.mm(parts[5].view({C, K}).t()));
    const at::Tensor centred = C > 1 ? f.sub(f.mul(as_tensor(loss.mix)).sum(1, true)) : f;
    std::vector<at::Tensor> rows;
    for (const at::Tensor& value : centred.mul(as_tensor(loss.scale)).flatten().unbind()) {
      rows.push_back(gradient(value, all));
    }
    const at::Tensor jacobian = at::stack(rows);
    const at::Tensor residual = as_tensor(loss.residual).view({-1, 1});
    const Index first = K * kFeatures;
    const at::Tensor free =
        at::cat({jacobian.narrow(1, 0, first + shape.free_head_size()), residual}, 1);
    const at::Tensor fixed = at::cat({jacobian.narrow(1, 0, first), jacobian.narrow(1, -K, K),
                                      jacobian.narrow(1, first + shape.b_at(), C), residual},
                                     1);

    const Activations at = network.forward(x);
    EXPECT_TRUE(as_tensor(at.f).allclose(f, 1e-10, 1e-10));
    EXPECT_TRUE(as_tensor(network.normal_equations(x, at, loss, false).symmetric())
                    .allclose(free.t().mm(free), 1e-9, 1e-9));
    EXPECT_TRUE(as_tensor(network.normal_equations(x, at, loss, true).symmetric())
                    .allclose(fixed.t().mm(fixed), 1e-9, 1e-9));
    EXPECT_TRUE(as_tensor(network.steepness(at))
                    .select(1, 0)
                    .allclose(gradient(f.select(1, 0).sum(), input).square().sum(1)));
  }
}

}  // namespace sbay::fit
