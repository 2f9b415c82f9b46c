// The device-independent part of the three spike-and-slab operators.
#pragma once

#include <array>
#include <tuple>

#include "core/prior.h"
#include "ops/common.h"

namespace sbay::ops {

struct PriorArguments {
  double inclusion, spike_var, slab_var;

  void check() const {
    TORCH_CHECK(inclusion > 0 && inclusion < 1, "inclusion is ", inclusion,
                ". Pass a probability strictly between 0 and 1.");
    TORCH_CHECK(spike_var >= kMinVariance && spike_var <= 1 / kMinVariance, "spike_var is ",
                spike_var, ". Pass a positive variance, from 1e-30 to 1e30.");
    TORCH_CHECK(slab_var > spike_var && slab_var <= 1 / kMinVariance, "slab_var is ", slab_var,
                ". Pass a variance above spike_var (", spike_var, "), at most 1e30.");
  }

  // To and from what a backward rule is given.
  std::array<double, 3> numbers() const { return {inclusion, spike_var, slab_var}; }
  static PriorArguments of(at::ArrayRef<double> n) { return {n[0], n[1], n[2]}; }

  Tensor pip(const Tensor& w) const { return spike_slab_pip(w, inclusion, spike_var, slab_var); }
  Tensor gradient(const Tensor& w) const {
    return std::get<1>(spike_slab_nll_grad(w, inclusion, spike_var, slab_var));
  }

  SpikeSlab for_width(Index width) const { return {inclusion, spike_var, slab_var, width}; }

  static constexpr double kMinVariance = 1e-30;  // its precision must fit float32
};

// All in the working type. The value stays so even for half weights, whose range it would pass.
struct PriorResult {
  Tensor value, pip;
  Tensor gradient;  // undefined unless wanted
};

using PriorBackend = void (*)(const SpikeSlab&, const Tensor& weight, const GroupShape&,
                              const PriorResult&);

// With no backend this only checks and allocates, as the Meta kernels must.
inline PriorResult run_prior(PriorBackend backend, const Tensor& weight,
                             const PriorArguments& arguments, bool with_gradient) {
  check_floating("weight", weight, 2);
  arguments.check();
  const at::TensorOptions options = weight.options().dtype(working_type(weight));
  PriorResult result{at::empty({}, options), at::empty_symint({weight.sym_size(1)}, options),
                     with_gradient ? at::empty_symint(weight.sym_sizes(), options) : Tensor()};
  if (backend != nullptr) {
    const GroupShape shape{weight.size(0), weight.size(1),
                           c10::multiply_integers(weight.sizes().slice(2))};
    backend(arguments.for_width(shape.width()), dense(weight, working_type(weight)), shape, result);
  }
  return result;
}

template <PriorBackend kBackend>
Tensor nll_with(const Tensor& weight, double inclusion, double spike_var, double slab_var) {
  return run_prior(kBackend, weight, {inclusion, spike_var, slab_var}, false).value;
}

template <PriorBackend kBackend>
std::tuple<Tensor, Tensor> nll_grad_with(const Tensor& weight, double inclusion, double spike_var,
                                         double slab_var) {
  const PriorResult result = run_prior(kBackend, weight, {inclusion, spike_var, slab_var}, true);
  return {result.value, as_type(result.gradient, weight.scalar_type())};
}

template <PriorBackend kBackend>
Tensor pip_with(const Tensor& weight, double inclusion, double spike_var, double slab_var) {
  return as_type(run_prior(kBackend, weight, {inclusion, spike_var, slab_var}, false).pip,
                 weight.scalar_type());
}

template <PriorBackend kBackend>
void register_prior(torch::Library& library, c10::DispatchKey key) {
  register_kernel<nll_with<kBackend>>(library, "spike_slab_nll", key);
  register_kernel<nll_grad_with<kBackend>>(library, "spike_slab_nll_grad", key);
  register_kernel<pip_with<kBackend>>(library, "spike_slab_pip", key);
}

// [groups] -> a shape that broadcasts against the weight.
inline Tensor along_groups(const Tensor& per_group, const Tensor& weight) {
  c10::SymDimVector shape(weight.dim(), 1);
  shape[1] = weight.sym_size(1);
  return per_group.reshape_symint(shape);
}

// The weight's shape -> [groups].
inline Tensor sum_groups(const Tensor& values) { return values.transpose(0, 1).flatten(1).sum(1); }

// d pip / d weight, where each weight meets only its own group.
inline Tensor pip_slope(const Tensor& weight, const Tensor& pip, const PriorArguments& arguments) {
  return along_groups(pip.mul(pip.neg().add(1)).mul(arguments.for_width(1).precision_gap()), weight)
      .mul(weight);
}

}  // namespace sbay::ops
