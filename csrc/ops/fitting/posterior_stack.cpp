// The held-out losses and the stacking shares of method="posterior". See fit/posterior/stacking.h.
#include "fit/posterior/stacking.h"
#include "ops/fitting/posterior.h"

namespace sbay::ops {
namespace {

std::tuple<Tensor, Tensor> posterior_stack(at::TensorList outputs, std::string_view kind,
                                           const Tensor& y, const Tensor& sample_weight) {
  TORCH_CHECK(!outputs.empty(), "outputs is empty. Pass at least one model's outputs.");
  const auto likelihood = to_likelihood(kind, y, sample_weight);
  std::vector<fit::Matrix> matrices;
  for (const Tensor& f : outputs) {
    matrices.push_back(to_matrix("outputs", f, y.size(0), likelihood->outputs()));
  }
  const fit::Stack result = fit::stack(*likelihood, matrices);
  return {to_tensor(result.shares).flatten(), to_tensor(result.losses)};
}

}  // namespace

TORCH_LIBRARY_FRAGMENT(sbay, m) {
  m.def(
      "_posterior_stack(Tensor[] outputs, str likelihood, Tensor y, Tensor sample_weight) -> "
      "(Tensor, Tensor)");
  register_kernel<posterior_stack>(m, "_posterior_stack", c10::DispatchKey::CPU);
}

}  // namespace sbay::ops
