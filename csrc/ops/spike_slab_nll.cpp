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
  const PriorArguments prior{inclusion, spike_var, slab_var};
  Tensor value =
      below_autograd([&] { return spike_slab_nll(weight, inclusion, spike_var, slab_var); });
  const Rule rule = [](const Context& c) {
    // In the working type: for half weights, only the scaled gradient may fit.
    const Tensor w = as_type(c.saved[0], working_type(c.saved[0]));
    return Tensors{PriorArguments::of(c.numbers).gradient(w).mul(c.gradients[0])};
  };
  record_backward("SpikeSlabNllBackward", rule, weight, value, weight, prior.numbers());
  push_tangent(weight, value, [&](const Tensor& primal, const Tensor& tangent) {
    return prior.gradient(primal).mul(tangent).sum();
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
