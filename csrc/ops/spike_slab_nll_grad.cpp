#include "ops/autograd.h"
#include "ops/prior.h"

namespace sbay {

std::tuple<at::Tensor, at::Tensor> spike_slab_nll_grad(const at::Tensor& weight, double inclusion,
                                                       double spike_var, double slab_var) {
  static const auto op =
      ops::find_operator<decltype(spike_slab_nll_grad)>("sbay::spike_slab_nll_grad");
  return op.call(weight, inclusion, spike_var, slab_var);
}

namespace ops {
namespace {

// The gradient is (1 / spike_var - gap * pip) W, so the Hessian times V is that factor times V,
// less gap * W times the change in pip.
Tensor hessian_times(const Tensor& weight, const Tensor& direction, const PriorArguments& a) {
  const Tensor w = as_type(weight, working_type(weight));
  const Tensor pip = spike_slab_pip(w, a.inclusion, a.spike_var, a.slab_var);
  const double gap = a.for_width(1).precision_gap();
  const Tensor precision = pip.neg().add(1).mul(gap).add(1 / a.slab_var);
  const Tensor pip_change = sum_groups(pip_slope(w, pip, a).mul(direction));
  return along_groups(precision, w).mul(direction).sub(along_groups(pip_change, w).mul(w), gap);
}

std::tuple<Tensor, Tensor> nll_grad_autograd(const Tensor& weight, double inclusion,
                                             double spike_var, double slab_var) {
  const PriorArguments arguments{inclusion, spike_var, slab_var};
  const auto both = [=](const Tensor& at) {
    return spike_slab_nll_grad(at, inclusion, spike_var, slab_var);
  };
  const auto [value, gradient] = below_autograd([&] { return both(weight); });
  record_backward("SpikeSlabNllGradBackward", weight, {value, gradient}, {weight},
                  [=](const Tensors& saved, const Tensors& gradients) {
                    const Tensor& w = saved[0];
                    if (!gradients[0].defined()) return hessian_times(w, gradients[1], arguments);
                    const Tensor first = std::get<1>(both(w)).mul(gradients[0]);
                    return gradients[1].defined()
                               ? first.add(hessian_times(w, gradients[1], arguments))
                               : first;
                  });
  push_tangent(weight, value, [&](const Tensor& primal, const Tensor& tangent) {
    return std::get<1>(both(primal)).mul(tangent).sum();
  });
  push_tangent(weight, gradient, [&](const Tensor& primal, const Tensor& tangent) {
    return hessian_times(primal, tangent, arguments);
  });
  return {value, gradient};
}

}  // namespace

TORCH_LIBRARY_FRAGMENT(sbay, m) {
  m.def(
      "spike_slab_nll_grad(Tensor weight, float inclusion, float spike_var, float slab_var) -> "
      "(Tensor, Tensor)",
      {at::Tag::pt2_compliant_tag});
  register_kernel<nll_grad_with<nullptr>>(m, "spike_slab_nll_grad", c10::DispatchKey::Meta);
  register_kernel<nll_grad_autograd>(m, "spike_slab_nll_grad", c10::DispatchKey::Autograd);
  register_autocast<spike_slab_nll_grad>(m, "spike_slab_nll_grad");
}

}  // namespace ops
}  // namespace sbay
