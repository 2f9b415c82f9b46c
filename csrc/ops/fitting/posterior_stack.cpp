// The held-out losses and the stacking shares of method="posterior". See fit/posterior/stacking.h.
#include "fit/posterior/stacking.h"
#include "ops/fitting/posterior.h"

namespace sbay::ops {
namespace {

Tensor posterior_losses(const Tensor& f, std::string_view kind, const Tensor& y,
                        const Tensor& sample_weight) {
  const auto likelihood = to_likelihood(kind, y, sample_weight);
  return to_tensor(
             fit::held_out_losses(*likelihood, to_matrix("f", f, y.size(0), likelihood->outputs())))
      .flatten();
}

Tensor posterior_stack(at::TensorList outputs, at::ArrayRef<double> prior, double caution,
                       std::string_view kind, const Tensor& y, const Tensor& sample_weight) {
  const fit::VectorView shares(prior.data(), std::ssize(prior));
  TORCH_CHECK(!outputs.empty() && outputs.size() == prior.size() && shares.minCoeff() > 0,
              "prior is ", prior, " for ", outputs.size(),
              " outputs. Pass a positive share for each.");
  const auto likelihood = to_likelihood(kind, y, sample_weight);
  std::vector<fit::Matrix> matrices;
  for (const Tensor& f : outputs) {
    matrices.push_back(to_matrix("outputs", f, y.size(0), likelihood->outputs()));
  }
  return to_tensor(fit::stack(*likelihood, matrices, shares, caution)).flatten();
}

}  // namespace

TORCH_LIBRARY_FRAGMENT(sbay, m) {
  m.def("_posterior_losses(Tensor f, str likelihood, Tensor y, Tensor sample_weight) -> Tensor");
  m.def(
      "_posterior_stack(Tensor[] outputs, float[] prior, float caution, str likelihood, Tensor y, "
      "Tensor sample_weight) -> Tensor");
  register_kernel<posterior_losses>(m, "_posterior_losses", c10::DispatchKey::CPU);
  register_kernel<posterior_stack>(m, "_posterior_stack", c10::DispatchKey::CPU);
}

}  // namespace sbay::ops
