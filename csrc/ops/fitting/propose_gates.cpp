// The moves of GateSampler, whose likelihood is the user's network. See fit/posterior/moves.h.
#include "fit/posterior/moves.h"
#include "ops/fitting/arguments.h"

namespace sbay::ops {
namespace {

// gates is [chains, splines], of 0 and 1. Returns a proposal for each chain, and the
// gain in log likelihood [chains] that it needs in order to be accepted.
std::tuple<Tensor, Tensor> propose_gates(const Tensor& gates, Index seed) {
  // Scoring a proposal costs a pass over the held-out rows. So those that change nothing, or that
  // need more than a small move could gain, are drawn again.
  constexpr double kHopeless = 12;
  constexpr int kAttempts = 1000;
  check_array("gates", gates, at::kDouble, {-1, -1});
  fit::Matrix rows = fit::MatrixView(gates.const_data_ptr<double>(), gates.size(0), gates.size(1));
  TORCH_CHECK(rows.cols() > 0, "gates has no columns. Pass one for each spline.");
  const std::vector<fit::Block> blocks{{0, rows.cols(), true}};
  fit::Random random(seed);
  fit::Moves moves(blocks, random);
  fit::Vector needed = fit::Vector::Zero(rows.rows());
  for (Index chain = 0; chain < rows.rows(); ++chain) {
    fit::Indicators current{{}, std::vector<fit::Slab>(1)};
    for (const double on : rows.row(chain)) current.on.push_back(on > 0 ? 1 : 0);
    for (int attempt = 0; attempt < kAttempts; ++attempt) {
      const auto log_odds = moves.propose(current);
      if (!log_odds || moves.proposal().on == current.on) continue;
      needed[chain] = std::log(random.uniform()) - *log_odds;
      if (needed[chain] > kHopeless) continue;
      std::ranges::copy(moves.proposal().on, &rows(chain, 0));
      break;
    }
  }
  return {to_tensor(rows), to_tensor(needed).flatten()};
}

}  // namespace

TORCH_LIBRARY_FRAGMENT(sbay, m) {
  m.def("_propose_gates(Tensor gates, int seed) -> (Tensor, Tensor)");
  register_kernel<propose_gates>(m, "_propose_gates", c10::DispatchKey::CPU);
}

}  // namespace sbay::ops
