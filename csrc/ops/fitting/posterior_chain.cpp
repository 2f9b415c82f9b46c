// One chain of method="posterior". See fit/posterior/chain.h.
#include "fit/posterior/chain.h"
#include "ops/fitting/posterior.h"

namespace sbay::ops {
namespace {

// The features are the curves' splines, then the covariates' columns.
std::vector<fit::Block> to_blocks(at::IntArrayRef curves, at::IntArrayRef covariates,
                                  Index features) {
  std::vector<fit::Block> blocks;
  Index start = 0;
  for (const bool curve : {true, false}) {
    for (const Index size : curve ? curves : covariates) {
      TORCH_CHECK(size > 0 && size <= features, "A block has ", size, " features. Pass 1 to ",
                  features, ".");
      blocks.push_back({start, size, curve});
      start += size;
    }
  }
  TORCH_CHECK(start == features, "The blocks hold ", start, " features but x has ", features,
              ". Pass sizes that add up.");
  return blocks;
}

std::tuple<std::vector<Tensor>, Tensor, Tensor> posterior_chain(
    const Tensor& x, at::IntArrayRef curves, at::IntArrayRef covariates, std::string_view kind,
    const Tensor& y, const Tensor& sample_weight, Index indices, Index hidden,
    const std::optional<Tensor>& wave, Index burn_in, Index rounds, Index moves, Index seed,
    const Tensor& stop) {
  const auto likelihood = to_likelihood(kind, y, sample_weight);
  fit::Data data{to_matrix("x", x, y.size(0), -1), {}};
  data.blocks = to_blocks(curves, covariates, data.x.cols());
  check_count("indices", indices, 1, 64);
  check_count("hidden", hidden, 0, 1024);
  check_count("burn_in", burn_in, 0, 100000);
  check_count("rounds", rounds, 0, 100000);
  check_count("moves", moves, 1, 1000000000);
  TORCH_CHECK(!wave || (indices == 1 && hidden == 2), "wave is given for ", indices,
              " indices and ", hidden, " units. Use 1 and 2.");
  const fit::Chain chain =
      fit::run_chain(data, *likelihood,
                     {indices, hidden, burn_in, rounds, moves, static_cast<std::uint64_t>(seed),
                      wave ? fit::Vector(to_matrix("wave", *wave, x.size(1), 1)) : fit::Vector()},
                     stop_flag(stop));
  return {to_tensors(chain.networks), to_tensor(chain.supports), to_tensor(chain.weights)};
}

}  // namespace

TORCH_LIBRARY_FRAGMENT(sbay, m) {
  m.def(
      "_posterior_chain(Tensor x, int[] curves, int[] covariates, str likelihood, Tensor y, "
      "Tensor sample_weight, int indices, int hidden, Tensor? wave, int burn_in, int rounds, "
      "int moves, int seed, Tensor stop) -> (Tensor[], Tensor, Tensor)");
  register_kernel<posterior_chain>(m, "_posterior_chain", c10::DispatchKey::CPU);
}

}  // namespace sbay::ops
