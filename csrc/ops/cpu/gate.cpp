// The basis and the gate on the CPU, where the values can be checked.
#include "ops/gate.h"

#include <ATen/Parallel.h>

#include <functional>
#include <optional>

#include "cpu/gate.h"
#include "ops/cpu/cache.h"
#include "ops/cpu/memory.h"

namespace sbay::ops {
namespace {

void check_points(const char* name, const double* points, Index size) {
  for (Index i = 0; i < size; ++i) {
    TORCH_CHECK(!std::isnan(points[i]), name, "[", i, "] is NaN. Pass points of the domain.");
  }
}

// Checks the knots and the grids. Returns the matrix that cpu/gate.h describes, or null.
template <bool kAdjoint, class T>
const cpu::Band<T>* shared_basis(const GateRows<T>& in) {
  if (in.grid_rows > 1) {
    check_knot_values(in.knots, in.n_basis, in.degree);
    check_points("grid", in.grid, in.grid_rows * in.n_points);
    return nullptr;
  }
  const SplinesOnGrid key{Values(in.knots, in.n_basis + in.degree + 1), in.degree,
                          Values(in.grid, in.n_points)};
  const auto& basis = cached(key, [&]() -> std::optional<cpu::Band<T>> {
    check_points("grid", in.grid, in.n_points);
    if (!std::ranges::is_sorted(key.grid) && !std::ranges::is_sorted(key.grid, std::greater()))
      return {};
    cpu::SparseMatrix matrix = cpu::basis_matrix(key.knots, key.degree, key.grid);
    return cpu::Band<T>(kAdjoint ? transposed(std::move(matrix)) : std::move(matrix));
  });
  return basis ? &*basis : nullptr;
}

template <class T, class Work>
void for_rows(const GateRows<T>& in, Work work) {
  const Index points_per_task = in.grid_rows > 1 ? 4096 : 65536;
  at::parallel_for(0, in.rows, ceil_div(points_per_task, in.n_points), work);
}

struct GateOnCpu {
  static void basis(const Tensor& points, const Tensor& knots, Index degree, const Tensor& out) {
    const double* t = points.const_data_ptr<double>();
    const Index n_basis = out.size(-1);
    check_knot_values(knots.const_data_ptr<double>(), n_basis, degree);
    check_points("points", t, points.numel());
    for (Index i = 0; i < points.numel(); ++i) {
      LocalBasis(knots.const_data_ptr<double>(), n_basis, degree, t[i])
          .spread(n_basis, out.mutable_data_ptr<double>() + i * n_basis);
    }
  }

  template <class T>
  static void gate(const GateRows<T>& in, const Tensor& out) {
    const cpu::Band<T>* basis = shared_basis<false>(in);
    prefer_huge_pages(out);
    for_rows(in, [&](Index begin, Index end) { cpu::gate_rows(in, basis, begin, end); });
  }
};

Tensor gate_adjoint_on_cpu(const Tensor& gradient, const Tensor& curves, const Tensor& center,
                           const Tensor& grid, const Tensor& knots, Index degree) {
  at::DimVector shape(curves.sizes());
  const Index n_basis =
      check_gate_adjoint(gradient, curves, center, grid, knots, degree).expect_int();
  shape.back() = n_basis;
  Tensor out = at::empty(shape, curves.options().dtype(working_type(curves)));
  if (curves.numel() == 0) return out.zero_();
  const Tensor given = dense(gradient.expand(curves.sizes()), out.scalar_type());
  with_gate_rows(curves, Tensor(), center, grid, knots, degree, out,
                 [&]<class T>(const GateRows<T>& in) {
                   const cpu::Band<T>* basis = shared_basis<true>(in);
                   for_rows(in, [&](Index begin, Index end) {
                     cpu::gate_adjoint_rows(in, given.const_data_ptr<T>(), basis, begin, end);
                   });
                 });
  return out;
}

}  // namespace

TORCH_LIBRARY_FRAGMENT(sbay, m) {
  register_gate<GateOnCpu>(m, c10::DispatchKey::CPU);
  register_kernel<gate_adjoint_on_cpu>(m, "_bspline_gate_adjoint", c10::DispatchKey::CPU);
}

}  // namespace sbay::ops
