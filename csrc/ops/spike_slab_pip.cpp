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

Tensor pip_autograd(const Tensor& weight, double inclusion, double spike_var, double slab_var) {
  const auto slope = [=](const Tensor& at) {
    const Tensor w = as_type(at, working_type(at));
    return pip_slope(w, spike_slab_pip(w, inclusion, spike_var, slab_var),
                     {inclusion, spike_var, slab_var});
  };
  Tensor pip =
      below_autograd([&] { return spike_slab_pip(weight, inclusion, spike_var, slab_var); });
  record_backward("SpikeSlabPipBackward", weight, {pip}, {weight},
                  [=](const Tensors& saved, const Tensors& gradients) {
                    return slope(saved[0]).mul(along_groups(gradients[0], saved[0]));
                  });
  push_tangent(weight, pip, [&](const Tensor& primal, const Tensor& tangent) {
    return sum_groups(slope(primal).mul(tangent));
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
