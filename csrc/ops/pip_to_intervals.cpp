#include "ops/autograd.h"
#include "ops/intervals.h"

namespace sbay {

std::tuple<at::Tensor, at::Tensor> pip_to_intervals(const at::Tensor& pip, const at::Tensor& knots,
                                                    Index degree, double threshold) {
  static const auto op = ops::find_operator<decltype(pip_to_intervals)>("sbay::pip_to_intervals");
  return op.call(pip, knots, degree, threshold);
}

namespace ops {
namespace {

// The intervals are piecewise constant in pip, so they carry no gradient.
std::tuple<Tensor, Tensor> intervals_autograd(const Tensor& pip, const Tensor& knots, Index degree,
                                              double threshold) {
  return below_autograd([&] { return pip_to_intervals(pip, knots, degree, threshold); });
}

}  // namespace

TORCH_LIBRARY_FRAGMENT(sbay, m) {
  m.def(
      "pip_to_intervals(Tensor pip, Tensor knots, int degree, float threshold=0.5) -> "
      "(Tensor, Tensor)",
      {at::Tag::pt2_compliant_tag});
  register_kernel<intervals_with<nullptr>>(m, "pip_to_intervals", c10::DispatchKey::Meta);
  register_kernel<intervals_autograd>(m, "pip_to_intervals", c10::DispatchKey::Autograd);
}

}  // namespace ops
}  // namespace sbay
