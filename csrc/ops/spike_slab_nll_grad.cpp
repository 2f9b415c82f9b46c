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
  const Tensor pip = a.pip(w);
  const double gap = a.for_width(1).precision_gap();
  const Tensor precision = pip.neg().add(1).mul(gap).add(1 / a.slab_var);
  const Tensor pip_change = sum_groups(pip_slope(w, pip, a).mul(direction));
  return along_groups(precision, w).mul(direction).sub(along_groups(pip_change, w).mul(w), gap);
}

std::tuple<Tensor, Tensor> nll_grad_autograd(const Tensor& weight, double inclusion,
                                             double spike_var, double slab_var) {
  const PriorArguments arguments{inclusion, spike_var, slab_var};
  const auto [value, gradient] =
      below_autograd([&] { return spike_slab_nll_grad(weight, inclusion, spike_var, slab_var); });
  const Rule rule = [](const Context& c) -> Tensors {
    const PriorArguments prior = PriorArguments::of(c.numbers);
    const Tensor& w = c.saved[0];
    if (!c.gradients[0].defined()) return {hessian_times(w, c.gradients[1], prior)};
    const Tensor first = prior.gradient(w).mul(c.gradients[0]);
    return {c.gradients[1].defined() ? first.add(hessian_times(w, c.gradients[1], prior)) : first};
  };
  record_backward("SpikeSlabNllGradBackward", rule, weight, {value, gradient}, weight,
                  arguments.numbers());
  push_tangent(weight, value, [&](const Tensor& primal, const Tensor& tangent) {
    return arguments.gradient(primal).mul(tangent).sum();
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
