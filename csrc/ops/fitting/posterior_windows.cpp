// The window model of method="posterior". See fit/posterior/window_chain.h and bands.h.
#include "fit/posterior/bands.h"
#include "fit/posterior/window_chain.h"
#include "ops/fitting/posterior.h"

namespace sbay::ops {
namespace {

fit::Indices to_sizes(at::IntArrayRef curves, Index features) {
  TORCH_CHECK(!curves.empty(), "curves is empty. Pass the size of at least one.");
  for (const Index size : curves) {
    check_count("A curve's size", size, 1, features);
    features -= size;
  }
  return curves.vec();
}

std::tuple<std::vector<Tensor>, Tensor, Tensor> posterior_windows(
    const Tensor& x, at::IntArrayRef curves, std::string_view kind, const Tensor& y,
    const Tensor& sample_weight, const std::optional<Tensor>& hint, Index draws, bool link,
    double dependence, Index seed, const Tensor& stop) {
  const auto likelihood = to_likelihood(kind, y, sample_weight);
  const fit::Matrix cells = to_matrix("x", x, y.size(0), -1);
  check_count("draws", draws, 1, 1000000);
  TORCH_CHECK(!hint || likelihood->outputs() == 1, "hint is given for several outputs. Pass None.");
  const fit::WindowChain chain = fit::run_window_chain(
      cells, to_sizes(curves, cells.cols()), *likelihood,
      hint ? fit::Vector(to_matrix("hint", *hint, cells.rows(), 1)) : fit::Vector(),
      {draws, link, checked_dependence(dependence), static_cast<std::uint64_t>(seed)},
      stop_flag(stop));
  return {to_tensors({chain.network}), to_tensor(chain.supports), to_tensor(chain.weights)};
}

// Returns each band's first cell and the one after its last [bands, 2], and the map from x to their
// features [features, bands * 5].
std::tuple<Tensor, Tensor> posterior_bands(const Tensor& x, at::IntArrayRef curves,
                                           std::string_view kind, const Tensor& y,
                                           const Tensor& sample_weight, Index count, double widest,
                                           double budget, const Tensor& stop) {
  const auto likelihood = to_likelihood(kind, y, sample_weight);
  const fit::Matrix cells = to_matrix("x", x, y.size(0), -1);
  TORCH_CHECK(widest > 0 && budget > 0, "widest and budget are ", widest, " and ", budget,
              ". Pass positive shares.");
  fit::WindowModel model(fit::working_problem(cells, to_sizes(curves, cells.cols()), *likelihood,
                                              likelihood->constant(cells.rows()), 1));
  const auto bands = fit::choose_bands(model, {count, widest, budget}, stop_flag(stop));
  fit::Matrix ends(std::ssize(bands), 2);
  fit::Matrix shapes(cells.cols(), fit::kShapes * std::ssize(bands));
  for (Index b = 0; b < ends.rows(); ++b) {
    ends.row(b) << model.cells(bands[b]).start, model.cells(bands[b]).end;
    shapes.middleCols(b * fit::kShapes, fit::kShapes) = model.shapes(bands[b]);
  }
  return {to_tensor(ends).to(at::kLong), to_tensor(shapes)};
}

}  // namespace

TORCH_LIBRARY_FRAGMENT(sbay, m) {
  m.def(
      "_posterior_windows(Tensor x, int[] curves, str likelihood, Tensor y, Tensor sample_weight, "
      "Tensor? hint, int draws, bool link, float dependence, int seed, Tensor stop) -> "
      "(Tensor[], Tensor, Tensor)");
  m.def(
      "_posterior_bands(Tensor x, int[] curves, str likelihood, Tensor y, Tensor sample_weight, "
      "int count, float widest, float budget, Tensor stop) -> (Tensor, Tensor)");
  register_kernel<posterior_windows>(m, "_posterior_windows", c10::DispatchKey::CPU);
  register_kernel<posterior_bands>(m, "_posterior_bands", c10::DispatchKey::CPU);
}

}  // namespace sbay::ops
