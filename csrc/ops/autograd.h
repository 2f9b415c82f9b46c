// Derivatives with respect to one input.
//
// torch::autograd::Function raises under torch.func. A plain Node, as PyTorch's own operators use,
// works there too, and costs less for each call.
#pragma once

#include <torch/csrc/autograd/functions/utils.h>
#include <torch/csrc/autograd/saved_variable.h>

#include <algorithm>
#include <mutex>
#include <string>
#include <utility>
#include <vector>

#include "ops/common.h"

namespace sbay::ops {

using Tensors = std::vector<Tensor>;

// rule(saved, the outputs' gradients) gives the input's gradient.
template <class Rule>
class Backward : public torch::autograd::Node {
 public:
  Backward(const char* name, at::TensorList saved, Rule rule)
      : name_(name), rule_(std::move(rule)) {
    saved_.reserve(saved.size());
    for (const Tensor& tensor : saved) saved_.emplace_back(tensor, /*is_output=*/false);
  }

  std::string name() const override { return name_; }

  void release_variables() override {
    const std::scoped_lock lock(mutex_);
    for (auto& variable : saved_) variable.reset_data();
  }

 protected:
  Tensors apply(Tensors&& gradients) override {
    const std::scoped_lock lock(mutex_);
    if (std::ranges::none_of(gradients, &Tensor::defined)) return {Tensor()};
    Tensors saved;
    saved.reserve(saved_.size());
    for (const auto& variable : saved_) saved.push_back(variable.unpack());
    return {rule_(saved, gradients)};
  }

 private:
  const char* name_;
  std::vector<torch::autograd::SavedVariable> saved_;
  Rule rule_;
};

template <class Call>
auto below_autograd(Call call) {
  const at::AutoDispatchBelowADInplaceOrView guard;
  return call();
}

// Reverse mode.
template <class Rule>
void record_backward(const char* name, const Tensor& input, at::TensorList outputs,
                     at::TensorList saved, Rule rule) {
  if (!torch::autograd::compute_requires_grad(input)) return;
  const auto node = c10::make_intrusive<Backward<Rule>>(name, saved, std::move(rule));
  node->set_next_edges(torch::autograd::collect_next_edges(input));
  for (const Tensor& output : outputs) torch::autograd::set_history(output, node);
}

// Forward mode: rule(primal, tangent) gives the output's tangent.
template <class Rule>
void push_tangent(const Tensor& input, const Tensor& output, Rule rule) {
  if (!torch::autograd::isFwGradDefined(input)) return;
  output._set_fw_grad(as_type(rule(input._fw_primal(0), input._fw_grad(0)), output.scalar_type()),
                      /*level=*/0, /*is_inplace_op=*/false);
}

}  // namespace sbay::ops
