// Kernel fits of method="posterior" on one set of features. See fit/posterior/kernel.h.
#include "fit/posterior/kernel.h"
#include "ops/fitting/posterior.h"

namespace sbay::ops {
namespace {

// roles is [splits, n]: 1 for a training row, -1 for a held-out one. Returns the scores [kernels],
// duals [kernels, splits + 1, n, C] and offsets [kernels, splits + 1, C].
std::tuple<Tensor, Tensor, Tensor> posterior_kernels(const Tensor& x, at::IntArrayRef kinds,
                                                     at::ArrayRef<double> widths,
                                                     std::string_view kind, const Tensor& y,
                                                     const Tensor& sample_weight,
                                                     const Tensor& roles, bool refit,
                                                     const Tensor& stop) {
  const auto likelihood = to_likelihood(kind, y, sample_weight);
  TORCH_CHECK(!kinds.empty() && kinds.size() == widths.size(), "There are ", kinds.size(),
              " kinds and ", widths.size(), " widths. Pass one of each for every kernel.");
  const fit::Matrix inner = fit::gram_of(to_matrix("x", x, y.size(0), -1).transpose());
  const fit::Matrix marks = to_matrix("roles", roles, -1, y.size(0));
  std::vector<fit::Split> splits(marks.rows());
  for (Index s = 0; s < marks.rows(); ++s) {
    for (Index i = 0; i < marks.cols(); ++i) {
      if (marks(s, i) != 0) (marks(s, i) > 0 ? splits[s].train : splits[s].test).push_back(i);
    }
  }
  fit::Vector scores(kinds.size());
  std::vector<Tensor> duals;
  std::vector<Tensor> offsets;
  for (Index k = 0; k < scores.size(); ++k) {
    check_count("A kernel's kind", kinds[k], 0, 2);
    const fit::KernelFit result = fit::fit_kernel(
        fit::kernel_matrix(inner, static_cast<fit::KernelKind>(kinds[k]), widths[k]), *likelihood,
        splits, refit, stop_flag(stop));
    scores[k] = result.score;
    for (const fit::Matrix& part : result.duals) duals.push_back(to_tensor(part));
    offsets.push_back(to_tensor(result.offsets));
  }
  return {to_tensor(scores).flatten(), at::stack(duals).unflatten(0, {scores.size(), -1}),
          at::stack(offsets)};
}

}  // namespace

TORCH_LIBRARY_FRAGMENT(sbay, m) {
  m.def(
      "_posterior_kernels(Tensor x, int[] kinds, float[] widths, str likelihood, Tensor y, "
      "Tensor sample_weight, Tensor roles, bool refit, Tensor stop) -> (Tensor, Tensor, Tensor)");
  register_kernel<posterior_kernels>(m, "_posterior_kernels", c10::DispatchKey::CPU);
}

}  // namespace sbay::ops
