// What the operators' derivatives share.
//
// torch::autograd::Function raises under torch.func. A plain Node, as PyTorch's own operators use,
// works there too, and costs less for each call.
#pragma once

#include <torch/csrc/autograd/functions/utils.h>

#include <memory>
#include <type_traits>
#include <utility>
#include <vector>

#include "ops/common.h"

namespace sbay::ops {

using Tensors = std::vector<Tensor>;

// All that a rule may read. Compiled autograd calls it later, with other tensors.
struct Context {
  Tensors gradients;  // of the outputs
  Tensors saved;
  std::vector<double> numbers;
  std::vector<bool> wanted;  // for each input

  Index degree() const { return static_cast<Index>(numbers[0]); }
};

// Gives the gradient of each input that is wanted.
using Rule = Tensors (*)(const Context&);

// Later releases of torch hold a node by an intrusive pointer.
template <class Node, class... Arguments>
auto make_node(Arguments... arguments) {
  if constexpr (std::is_base_of_v<c10::intrusive_ptr_target, Node>) {
    return c10::make_intrusive<Node>(arguments...);
  } else {
    return std::make_shared<Node>(arguments...);
  }
}

// Reverse mode.
void record_backward(const char* name, Rule rule, at::TensorList inputs, at::TensorList outputs,
                     at::TensorList saved, at::ArrayRef<double> numbers);

template <class Call>
auto below_autograd(Call call) {
  const at::AutoDispatchBelowADInplaceOrView guard;
  return call();
}

inline bool has_tangent(const Tensor& input) { return torch::autograd::isFwGradDefined(input); }

// The primal and the tangent, which is zero if there is none.
inline std::pair<Tensor, Tensor> dual_parts(const Tensor& input) {
  if (has_tangent(input)) return {input._fw_primal(0), input._fw_grad(0)};
  return {input, input.new_zeros_symint(input.sym_sizes())};
}

inline void set_tangent(const Tensor& output, const Tensor& tangent) {
  output._set_fw_grad(as_type(tangent, output.scalar_type()), /*level=*/0, /*is_inplace_op=*/false);
}

// Forward mode: rule(primal, tangent) gives the output's tangent.
template <class Tangent>
void push_tangent(const Tensor& input, const Tensor& output, Tangent rule) {
  if (has_tangent(input)) set_tangent(output, std::apply(rule, dual_parts(input)));
}

// Or else they would silently be zero.
inline void refuse_derivatives(const char* name, const Tensor& positions, const Tensor& knots) {
  TORCH_CHECK(!torch::autograd::compute_requires_grad(positions, knots) &&
                  !has_tangent(positions) && !has_tangent(knots),
              name,
              " or knots requires grad or has a tangent, but the operator has no derivative "
              "with respect to them. Pass them detached.");
}

}  // namespace sbay::ops
