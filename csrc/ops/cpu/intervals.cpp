// pip_to_intervals on the CPU, where the values can be checked.
#include "ops/intervals.h"

namespace sbay::ops {
namespace {

void intervals_on_cpu(const IntervalCall& c) {
  check_knot_values(c.knots, c.n_basis, c.degree);
  for (Index i = 0; i < c.rows * c.n_basis; ++i) {
    TORCH_CHECK(c.pip[i] >= 0 && c.pip[i] <= 1, "pip holds ", c.pip[i], " for spline ",
                i % c.n_basis,
                ". Pass probabilities from 0 to 1; NaN means that training diverged.");
  }
  for (Index row = 0; row < c.rows; ++row) {
    c.counts[row] = merge_supports(c.pip + row * c.n_basis, c.knots, c.n_basis, c.degree,
                                   c.threshold, c.intervals + row * 2 * max_intervals(c.n_basis));
  }
}

}  // namespace

TORCH_LIBRARY_FRAGMENT(sbay, m) {
  register_kernel<intervals_with<intervals_on_cpu>>(m, "pip_to_intervals", c10::DispatchKey::CPU);
}

}  // namespace sbay::ops
