// The curvature term of the evidence of method="map". See fit/map/evidence.h.
#include "fit/map/evidence.h"
#include "ops/fitting/arguments.h"

namespace sbay::ops {
namespace {

double map_log_determinant(at::TensorList parameters, const Tensor& x, double slab_var,
                           const Tensor& stop) {
  check_array("x", x, at::kDouble, {-1, -1});
  TORCH_CHECK(slab_var > 0, "slab_var is ", slab_var, ". Pass a positive variance.");
  return fit::gauss_newton_log_determinant(linear_layers<const double>(parameters, x.size(1)),
                                           {x.const_data_ptr<double>(), x.size(0), x.size(1)},
                                           slab_var, stop_flag(stop));
}

}  // namespace

TORCH_LIBRARY_FRAGMENT(sbay, m) {
  m.def(
      "_map_log_determinant(Tensor[] parameters, Tensor x, float slab_var, Tensor stop) -> float");
  register_kernel<map_log_determinant>(m, "_map_log_determinant", c10::DispatchKey::CPU);
}

}  // namespace sbay::ops
