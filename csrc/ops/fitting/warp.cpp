// For RegionGate. See Note [The warp].
#include "fit/data/warp.h"

#include "ops/fitting/arguments.h"

namespace sbay::ops {
namespace {

// points is a grid, or if `pooled` the points of many. The result is empty if they are even.
Tensor warp(const Tensor& points, bool pooled) {
  check_array("points", points, at::kDouble, {-1});
  TORCH_CHECK(points.isfinite().all().item<bool>(), "points holds NaN or infinity. Drop those.");
  const fit::Vector own = fit::VectorView(points.const_data_ptr<double>(), points.numel());
  const auto found = pooled ? fit::warp_of_pooled(own) : fit::warp_of_grid(own);
  return to_tensor(found.value_or(fit::Vector())).flatten();
}

}  // namespace

TORCH_LIBRARY_FRAGMENT(sbay, m) {
  m.def("_warp(Tensor points, bool pooled) -> Tensor");
  register_kernel<warp>(m, "_warp", c10::DispatchKey::CPU);
}

}  // namespace sbay::ops
