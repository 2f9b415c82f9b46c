// The C++ interface of torch_sbay. Each function calls the operator of the same name in
// torch.ops.sbay, with autograd. docs/operators.md gives shapes, types and limits.
#pragma once

#include <ATen/core/Tensor.h>

#include <cstdint>
#include <tuple>

#define SBAY_API __attribute__((visibility("default")))

namespace sbay {

// [..., T] -> [..., J]: the integral of each curve's piecewise-linear interpolant against each
// B-spline. knots is [J + degree + 1]; grid is [T], or has the shape of curves. NaN is a gap.
SBAY_API at::Tensor bspline_project(const at::Tensor& curves, const at::Tensor& grid,
                                    const at::Tensor& knots, std::int64_t degree);

// [...] -> [..., J]: each B-spline's value at each point. A point outside the base interval counts
// as its nearest end.
SBAY_API at::Tensor bspline_basis(const at::Tensor& points, const at::Tensor& knots,
                                  std::int64_t degree);

// [..., T] -> [..., T]: center + m (curves - center), where m(t) = sum_j gates[j] B_j(t). gates
// [..., J] and center [..., T] broadcast to the curves; grid is [T].
SBAY_API at::Tensor bspline_gate(const at::Tensor& curves, const at::Tensor& gates,
                                 const at::Tensor& center, const at::Tensor& grid,
                                 const at::Tensor& knots, std::int64_t degree);

// -log prior of weight [out, groups, ...], where each group is drawn from
// inclusion N(0, slab_var I) + (1 - inclusion) N(0, spike_var I).
SBAY_API at::Tensor spike_slab_nll(const at::Tensor& weight, double inclusion, double spike_var,
                                   double slab_var);

// That value and its gradient, in one pass.
SBAY_API std::tuple<at::Tensor, at::Tensor> spike_slab_nll_grad(const at::Tensor& weight,
                                                                double inclusion, double spike_var,
                                                                double slab_var);

// [groups]: the probability that each group comes from the slab.
SBAY_API at::Tensor spike_slab_pip(const at::Tensor& weight, double inclusion, double spike_var,
                                   double slab_var);

// pip [..., J] -> (intervals [..., ceil(J / 2), 2], count [...]): the merged supports of the
// splines with pip > threshold. Rows from `count` on are zero.
SBAY_API std::tuple<at::Tensor, at::Tensor> pip_to_intervals(const at::Tensor& pip,
                                                             const at::Tensor& knots,
                                                             std::int64_t degree,
                                                             double threshold = 0.5);

SBAY_API const char* version() noexcept;

namespace detail {
// A program that only loads a scripted model calls nothing here, and the linker would drop the
// library, operators and all. This call keeps it.
[[gnu::used]] static const char* const kLinkAnchor = version();
}  // namespace detail

}  // namespace sbay
