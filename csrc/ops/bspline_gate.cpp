// bspline_gate. It is linear in the curves and the center, and affine in the gates.
#include "ops/autograd.h"
#include "ops/gate.h"

namespace sbay {

at::Tensor bspline_gate(const at::Tensor& curves, const at::Tensor& gates, const at::Tensor& center,
                        const at::Tensor& grid, const at::Tensor& knots, Index degree) {
  static const auto op = ops::find_operator<decltype(bspline_gate)>("sbay::bspline_gate");
  return op.call(curves, gates, center, grid, knots, degree);
}

namespace ops {
namespace {

// d out / d m. A gap has none. The fused kernel has the same in opening_gradient.
Tensor gate_slope(const Tensor& curves, const Tensor& center) {
  return as_type(curves, working_type(curves)).sub(center).masked_fill(curves.isnan(), 0);
}

// Each row times one matrix, or times its own.
Tensor row_times(const Tensor& rows, const Tensor& matrices) {
  return rows.unsqueeze(-2).matmul(matrices.type_as(rows)).squeeze(-2);
}

// The gradient of each row's gates, in the working type.
Tensor gate_adjoint(const Tensor& gradient, const Tensor& curves, const Tensor& center,
                    const Tensor& grid, const Tensor& knots, Index degree) {
  static const auto op = find_operator<decltype(gate_adjoint)>("sbay::_bspline_gate_adjoint");
  return op.call(gradient, curves, center, grid, knots, degree);
}

// The same from other operators, which serves every device and has derivatives of its own. Only the
// CPU has a fused kernel.
Tensor composed_adjoint(const Tensor& gradient, const Tensor& curves, const Tensor& center,
                        const Tensor& grid, const Tensor& knots, Index degree) {
  check_gate_adjoint(gradient, curves, center, grid, knots, degree);
  const Tensor pull = as_type(gate_slope(curves, center).mul(gradient), working_type(curves));
  return row_times(pull, bspline_basis(as_type(grid, at::kDouble), knots, degree));
}

Tensor gate_adjoint_autograd(const Tensor& gradient, const Tensor& curves, const Tensor& center,
                             const Tensor& grid, const Tensor& knots, Index degree) {
  if (torch::autograd::compute_requires_grad(gradient, curves, center) || has_tangent(gradient) ||
      has_tangent(curves) || has_tangent(center)) {
    return composed_adjoint(gradient, curves, center, grid, knots, degree);
  }
  return below_autograd(
      [&] { return gate_adjoint(gradient, curves, center, grid, knots, degree); });
}

Tensors gate_backward(const Context& c) {
  const auto& [curves, gates, center, grid, knots] =
      std::tie(c.saved[0], c.saved[1], c.saved[2], c.saved[3], c.saved[4]);
  const Tensor& gradient = c.gradients[0];
  Tensors result(3);
  if (c.wanted[0] || c.wanted[2]) {
    result[0] = bspline_gate(gradient, gates, center.new_zeros_symint(center.sym_sizes()), grid,
                             knots, c.degree());
  }
  if (c.wanted[1]) {
    result[1] = gate_adjoint(gradient, curves, center, grid, knots, c.degree())
                    .sum_to_size_symint(gates.sym_sizes());
  }
  if (c.wanted[2]) result[2] = gradient.sub(result[0]).sum_to_size_symint(center.sym_sizes());
  return result;
}

Tensor gate_autograd(const Tensor& curves, const Tensor& gates, const Tensor& center,
                     const Tensor& grid, const Tensor& knots, Index degree) {
  refuse_derivatives("grid", grid, knots);
  Tensor out =
      below_autograd([&] { return bspline_gate(curves, gates, center, grid, knots, degree); });
  record_backward("BsplineGateBackward", gate_backward, {curves, gates, center}, {out},
                  {curves, gates, center, grid, knots}, {static_cast<double>(degree)});
  if (has_tangent(curves) || has_tangent(gates) || has_tangent(center)) {
    const auto [x, dx] = dual_parts(curves);
    const auto [z, dz] = dual_parts(gates);
    const auto [c, dc] = dual_parts(center);
    const Tensor basis = bspline_basis(as_type(grid, at::kDouble), knots, degree);
    set_tangent(out, bspline_gate(dx, z, dc, grid, knots, degree)
                         .add(row_times(dz, basis.transpose(-1, -2)).mul(gate_slope(x, c))));
  }
  return out;
}

}  // namespace

TORCH_LIBRARY_FRAGMENT(sbay, m) {
  m.def(
      "bspline_gate(Tensor curves, Tensor gates, Tensor center, Tensor grid, Tensor knots, "
      "int degree) -> Tensor",
      {at::Tag::pt2_compliant_tag});
  m.def(
      "_bspline_gate_adjoint(Tensor gradient, Tensor curves, Tensor center, Tensor grid, "
      "Tensor knots, int degree) -> Tensor",
      {at::Tag::pt2_compliant_tag});
  register_kernel<composed_adjoint>(m, "_bspline_gate_adjoint",
                                    c10::DispatchKey::CompositeExplicitAutograd);
  register_kernel<gate_adjoint_autograd>(m, "_bspline_gate_adjoint", c10::DispatchKey::Autograd);
  register_kernel<gate_with<void>>(m, "bspline_gate", c10::DispatchKey::Meta);
  register_kernel<gate_autograd>(m, "bspline_gate", c10::DispatchKey::Autograd);
  register_autocast<bspline_gate>(m, "bspline_gate");
}

}  // namespace ops
}  // namespace sbay
