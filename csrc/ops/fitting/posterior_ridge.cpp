// A ridge fit under any likelihood. See fit/posterior/chain.h.
#include "fit/posterior/chain.h"
#include "ops/fitting/posterior.h"

namespace sbay::ops {
namespace {

std::vector<Tensor> posterior_ridge(const Tensor& x, std::string_view kind, const Tensor& y,
                                    const Tensor& sample_weight, Index indices, Index seed,
                                    const Tensor& stop) {
  const auto likelihood = to_likelihood(kind, y, sample_weight);
  check_count("indices", indices, 1, 64);
  return to_tensors({fit::fit_ridge(to_matrix("x", x, y.size(0), -1), *likelihood, indices, seed,
                                    stop_flag(stop))});
}

}  // namespace

TORCH_LIBRARY_FRAGMENT(sbay, m) {
  m.def(
      "_posterior_ridge(Tensor x, str likelihood, Tensor y, Tensor sample_weight, int indices, "
      "int seed, Tensor stop) -> Tensor[]");
  register_kernel<posterior_ridge>(m, "_posterior_ridge", c10::DispatchKey::CPU);
}

}  // namespace sbay::ops
