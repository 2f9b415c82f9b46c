// bspline_project. It is linear in the curves, so it and its adjoint are each other's derivative.
#include "ops/autograd.h"
#include "ops/projection.h"

namespace sbay {

at::Tensor bspline_project(const at::Tensor& curves, const at::Tensor& grid,
                           const at::Tensor& knots, Index degree) {
  static const auto op = ops::find_operator<decltype(bspline_project)>("sbay::bspline_project");
  return op.call(curves, grid, knots, degree);
}

namespace ops {
namespace {

Tensor project_adjoint(const Tensor& features, const Tensor& curves, const Tensor& grid,
                       const Tensor& knots, Index degree) {
  static const auto op = find_operator<decltype(project_adjoint)>("sbay::_bspline_project_adjoint");
  return op.call(features, curves, grid, knots, degree);
}

Tensor project_with_gaps_of(const Tensor& values, const Tensor& curves, const Tensor& grid,
                            const Tensor& knots, Index degree) {
  const Tensor gaps = curves.isnan();
  return bspline_project(values.masked_fill(gaps, NAN), grid, knots, degree);
}

Tensor project_autograd(const Tensor& curves, const Tensor& grid, const Tensor& knots,
                        Index degree) {
  refuse_derivatives("grid", grid, knots);
  Tensor out = below_autograd([&] { return bspline_project(curves, grid, knots, degree); });
  const Rule rule = [](const Context& c) {
    return Tensors{project_adjoint(c.gradients[0], c.saved[0], c.saved[1], c.saved[2], c.degree())};
  };
  record_backward("BsplineProjectBackward", rule, curves, out, {curves, grid, knots},
                  static_cast<double>(degree));
  push_tangent(curves, out, [&](const Tensor& primal, const Tensor& tangent) {
    return project_with_gaps_of(tangent, primal, grid, knots, degree);
  });
  return out;
}

Tensor adjoint_autograd(const Tensor& features, const Tensor& curves, const Tensor& grid,
                        const Tensor& knots, Index degree) {
  Tensor out =
      below_autograd([&] { return project_adjoint(features, curves, grid, knots, degree); });
  const Rule rule = [](const Context& c) {
    return Tensors{
        project_with_gaps_of(c.gradients[0], c.saved[0], c.saved[1], c.saved[2], c.degree())};
  };
  record_backward("BsplineProjectAdjointBackward", rule, features, out, {curves, grid, knots},
                  static_cast<double>(degree));
  push_tangent(features, out, [&](const Tensor& /*primal*/, const Tensor& tangent) {
    return project_adjoint(tangent, curves, grid, knots, degree);
  });
  return out;
}

}  // namespace

TORCH_LIBRARY_FRAGMENT(sbay, m) {
  m.def("bspline_project(Tensor curves, Tensor grid, Tensor knots, int degree) -> Tensor",
        {at::Tag::pt2_compliant_tag});
  m.def(
      "_bspline_project_adjoint(Tensor features, Tensor curves, Tensor grid, Tensor knots, "
      "int degree) -> Tensor",
      {at::Tag::pt2_compliant_tag});
  register_projection<nullptr>(m, c10::DispatchKey::Meta);
  register_kernel<project_autograd>(m, "bspline_project", c10::DispatchKey::Autograd);
  register_kernel<adjoint_autograd>(m, "_bspline_project_adjoint", c10::DispatchKey::Autograd);
  register_autocast<bspline_project>(m, "bspline_project");
}

}  // namespace ops
}  // namespace sbay
