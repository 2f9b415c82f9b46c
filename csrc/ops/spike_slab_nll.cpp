#include "ops/autograd.h"
#include "ops/prior.h"

namespace sbay {

at::Tensor spike_slab_nll(const at::Tensor& weight, double inclusion, double spike_var,
                          double slab_var) {
  static const auto op = ops::find_operator<decltype(spike_slab_nll)>("sbay::spike_slab_nll");
  return op.call(weight, inclusion, spike_var, slab_var);
}

namespace ops {
namespace {

Tensor nll_autograd(const Tensor& weight, double inclusion, double spike_var, double slab_var) {
  const auto gradient = [=](const Tensor& at) {
    return std::get<1>(spike_slab_nll_grad(at, inclusion, spike_var, slab_var));
  };
  Tensor value =
      below_autograd([&] { return spike_slab_nll(weight, inclusion, spike_var, slab_var); });
  record_backward("SpikeSlabNllBackward", weight, {value}, {weight},
                  [=](const Tensors& saved, const Tensors& gradients) {
                    // In the working type: for half weights, only the scaled gradient may fit.
                    return gradient(as_type(saved[0], working_type(saved[0]))).mul(gradients[0]);
                  });
  push_tangent(weight, value, [&](const Tensor& primal, const Tensor& tangent) {
    return gradient(primal).mul(tangent).sum();
  });
  return value;
}

}  // namespace

TORCH_LIBRARY_FRAGMENT(sbay, m) {
  m.def("spike_slab_nll(Tensor weight, float inclusion, float spike_var, float slab_var) -> Tensor",
        {at::Tag::pt2_compliant_tag});
  register_kernel<nll_with<nullptr>>(m, "spike_slab_nll", c10::DispatchKey::Meta);
  register_kernel<nll_autograd>(m, "spike_slab_nll", c10::DispatchKey::Autograd);
  register_autocast<spike_slab_nll>(m, "spike_slab_nll");
}

}  // namespace ops
}  // namespace sbay
