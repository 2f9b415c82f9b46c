#include "ops/autograd.h"
#include "ops/gate.h"

namespace sbay {

at::Tensor bspline_basis(const at::Tensor& points, const at::Tensor& knots, Index degree) {
  static const auto op = ops::find_operator<decltype(bspline_basis)>("sbay::bspline_basis");
  return op.call(points, knots, degree);
}

namespace ops {
namespace {

Tensor basis_autograd(const Tensor& points, const Tensor& knots, Index degree) {
  refuse_derivatives("points", points, knots);
  return below_autograd([&] { return bspline_basis(points, knots, degree); });
}

}  // namespace

TORCH_LIBRARY_FRAGMENT(sbay, m) {
  m.def("bspline_basis(Tensor points, Tensor knots, int degree) -> Tensor",
        {at::Tag::pt2_compliant_tag});
  register_kernel<basis_with<void>>(m, "bspline_basis", c10::DispatchKey::Meta);
  register_kernel<basis_autograd>(m, "bspline_basis", c10::DispatchKey::Autograd);
}

}  // namespace ops
}  // namespace sbay
