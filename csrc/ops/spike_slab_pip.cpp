#include "ops/autograd.h"
#include "ops/prior.h"

namespace sbay {

at::Tensor spike_slab_pip(const at::Tensor& weight, double inclusion, double spike_var,
                          double slab_var) {
  static const auto op = ops::find_operator<decltype(spike_slab_pip)>("sbay::spike_slab_pip");
  return op.call(weight, inclusion, spike_var, slab_var);
}

namespace ops {
namespace {

Tensor slope_at(const Tensor& weight, const PriorArguments& prior) {
  const Tensor w = as_type(weight, working_type(weight));
  return pip_slope(w, prior.pip(w), prior);
}

Tensor pip_autograd(const Tensor& weight, double inclusion, double spike_var, double slab_var) {
  const PriorArguments prior{inclusion, spike_var, slab_var};
  Tensor pip = below_autograd([&] { return prior.pip(weight); });
  const Rule rule = [](const Context& c) {
    return Tensors{slope_at(c.saved[0], PriorArguments::of(c.numbers))
                       .mul(along_groups(c.gradients[0], c.saved[0]))};
  };
  record_backward("SpikeSlabPipBackward", rule, weight, pip, weight, prior.numbers());
  push_tangent(weight, pip, [&](const Tensor& primal, const Tensor& tangent) {
    return sum_groups(slope_at(primal, prior).mul(tangent));
  });
  return pip;
}

}  // namespace

TORCH_LIBRARY_FRAGMENT(sbay, m) {
  m.def("spike_slab_pip(Tensor weight, float inclusion, float spike_var, float slab_var) -> Tensor",
        {at::Tag::pt2_compliant_tag});
  register_kernel<pip_with<nullptr>>(m, "spike_slab_pip", c10::DispatchKey::Meta);
  register_kernel<pip_autograd>(m, "spike_slab_pip", c10::DispatchKey::Autograd);
  register_autocast<spike_slab_pip>(m, "spike_slab_pip");
}

}  // namespace ops
}  // namespace sbay
