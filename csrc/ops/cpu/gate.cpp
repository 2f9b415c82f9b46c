// The basis and the gate on the CPU, where the values can be checked.
#include "ops/gate.h"

#include <ATen/Parallel.h>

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

// Checks the knots and the grids. Returns null if each row has its own.
template <bool kAdjoint, class T>
const cpu::SharedBasis<T>* shared_basis(const GateRows<T>& in) {
  constexpr std::size_t kCapacity = 8;  // few, as these are quick to build
  if (in.own_grids) {
    check_knot_values(in.knots, in.n_basis, in.degree);
    check_points("grid", in.grid, in.grid_rows * in.n_points);
    return nullptr;
  }
  const SplinesOnGrid key{Values(in.knots, in.n_basis + in.degree + 1), in.degree,
                          Values(in.grid, in.n_points)};
  return &cached(key, kCapacity, [&] {
    check_points("grid", in.grid, in.n_points);
    return cpu::SharedBasis<T>::of(key.knots, key.degree, key.grid, kAdjoint);
  });
}

template <class T, class Work>
void for_rows(const GateRows<T>& in, Work work) {
  at::parallel_for(0, in.rows, rows_per_task(in.n_points, in.own_grids), work);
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
    const cpu::SharedBasis<T>* basis = shared_basis<false>(in);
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
                   const cpu::SharedBasis<T>* basis = shared_basis<true>(in);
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
