// The device-independent part of pip_to_intervals.
#pragma once

#include <tuple>

#include "core/regions.h"
#include "ops/common.h"

namespace sbay::ops {

// A checked call on contiguous memory. The arguments of merge_supports, for `rows` rows.
struct IntervalCall {
  const double *pip, *knots;
  Index rows, n_basis, degree;
  double threshold;
  double* intervals;
  Index* counts;
  c10::Device device;
};

using IntervalBackend = void (*)(const IntervalCall&);

// With no backend this only checks and allocates, as the Meta kernel must.
template <IntervalBackend kBackend>
std::tuple<Tensor, Tensor> intervals_with(const Tensor& pip, const Tensor& knots, Index degree,
                                          double threshold) {
  check_floating("pip", pip, 1);
  const c10::SymInt n_basis = check_basis(knots, degree, pip);
  TORCH_CHECK(pip.sym_size(-1) == n_basis, "pip has shape ", pip.sym_sizes(), " but knots gives ",
              n_basis, " splines of degree ", degree, ". Pass one probability for each spline.");
  TORCH_CHECK(threshold >= 0 && threshold <= 1, "threshold is ", threshold,
              ". Pass a probability from 0 to 1.");
  c10::SymDimVector shape(pip.sym_sizes().begin(), pip.sym_sizes().end() - 1);
  const Tensor counts = at::empty_symint(shape, pip.options().dtype(at::kLong));
  shape.append({(n_basis + 1) / 2, 2});
  const Tensor intervals = at::empty_symint(shape, pip.options().dtype(at::kDouble));
  if constexpr (kBackend != nullptr) {
    const Tensor dense_pip = dense(pip, at::kDouble);
    const Tensor dense_knots = dense(knots, at::kDouble);
    kBackend({dense_pip.const_data_ptr<double>(), dense_knots.const_data_ptr<double>(),
              counts.numel(), pip.size(-1), degree, threshold, intervals.mutable_data_ptr<double>(),
              counts.mutable_data_ptr<Index>(), pip.device()});
  }
  return {knots.is_floating_point() ? as_type(intervals, knots.scalar_type()) : intervals, counts};
}

}  // namespace sbay::ops
