// The one kind of node that every operator leaves in the graph.
#include "ops/autograd.h"

#include <torch/csrc/autograd/saved_variable.h>
#include <torch/csrc/dynamo/compiled_autograd.h>

#include <algorithm>
#include <mutex>
#include <string>

namespace sbay::ops {
namespace {

namespace compiled = torch::dynamo::autograd;

Tensors run_rule(Rule rule, const Context& context) {
  const bool idle = std::ranges::none_of(context.gradients, &Tensor::defined);
  Tensors result = idle ? Tensors(context.wanted.size()) : rule(context);
  for (std::size_t i = 0; i < result.size(); ++i) {
    if (!context.wanted[i]) result[i].reset();
  }
  return result;
}

class Backward : public torch::autograd::Node {
 public:
  Backward(const char* name, Rule rule, at::TensorList saved, at::ArrayRef<double> numbers)
      : name_(name), rule_(rule), numbers_(numbers.vec()) {
    saved_.reserve(saved.size());
    for (const Tensor& tensor : saved) saved_.emplace_back(tensor, /*is_output=*/false);
  }

  std::string name() const override { return name_; }

  void release_variables() override {
    const std::scoped_lock lock(mutex_);
    for (auto& variable : saved_) variable.reset_data();
  }

  void compiled_args(compiled::CompiledNodeArgs& args) const override {
    args.collect(name());
    args.collect(saved_, /*is_output=*/false);
    args.collect(numbers_);
  }

  Tensors apply_with_saved(const Tensors& gradients, compiled::SwapSavedVariables& swap) override {
    swap.before(saved_);
    Context fixed = context({});
    const std::vector<c10::IValue> saved(fixed.saved.begin(), fixed.saved.end());
    fixed.saved.clear();
    const auto replay = [rule = rule_, fixed](const Tensors& given,
                                              const std::vector<c10::IValue>& values) {
      Context call = fixed;
      call.gradients = given;
      for (const c10::IValue& value : values) call.saved.push_back(value.toTensor());
      return run_rule(rule, call);
    };
    const auto& python = compiled::getPyCompilerInterface();
    const std::string bound =
        python->bind_function(swap.get_py_compiler(), name(), replay,
                              std::vector<at::TypePtr>(saved.size(), at::TensorType::get()),
                              /*is_custom_function=*/true, /*is_traceable=*/true);
    const auto metadata = compiled::get_input_metadata(next_edges());
    Tensors result = python->call_function(
        swap.get_py_compiler(), "apply_functional", bound, gradients, saved,
        compiled::IValuePacker<std::decay_t<decltype(metadata)>>::pack(metadata));
    swap.after(saved_);
    return result;
  }

 protected:
  Tensors apply(Tensors&& gradients) override {
    const std::scoped_lock lock(mutex_);
    return run_rule(rule_, context(std::move(gradients)));
  }

 private:
  Context context(Tensors gradients) {
    Context result{std::move(gradients), {}, numbers_, {}};
    result.saved.reserve(saved_.size());
    for (const auto& variable : saved_) result.saved.push_back(variable.unpack());
    for (std::size_t i = 0; i < num_outputs(); ++i) {
      result.wanted.push_back(task_should_compute_output(i));
    }
    return result;
  }

  const char* name_;
  Rule rule_;
  std::vector<double> numbers_;
  std::vector<torch::autograd::SavedVariable> saved_;
};

}  // namespace

void record_backward(const char* name, Rule rule, at::TensorList inputs, at::TensorList outputs,
                     at::TensorList saved, at::ArrayRef<double> numbers) {
  if (!torch::autograd::compute_requires_grad(inputs)) return;
  const auto node = make_node<Backward>(name, rule, saved, numbers);
  node->set_next_edges(torch::autograd::collect_next_edges(inputs));
  for (const Tensor& output : outputs) torch::autograd::set_history(output, node);
}

}  // namespace sbay::ops
