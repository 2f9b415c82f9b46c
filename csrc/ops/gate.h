// The device-independent part of bspline_basis and bspline_gate.
#pragma once

#include <ATen/ExpandUtils.h>

#include "core/gate.h"
#include "ops/common.h"

namespace sbay::ops {

// A back end is a class with two static functions, which see checked and contiguous arguments:
//   basis(points, knots, degree, out), on float64 tensors
//   gate(const GateRows<T>&, out), where out is the tensor behind their output
// With `void` these only check and allocate, as the Meta kernels must.

template <class Backend>
Tensor basis_with(const Tensor& points, const Tensor& knots, Index degree) {
  check_floating("points", points, 0);
  c10::SymDimVector shape(points.sym_sizes().begin(), points.sym_sizes().end());
  shape.push_back(check_basis(knots, degree, points));
  const Tensor out = at::empty_symint(shape, points.options().dtype(at::kDouble));
  if constexpr (!std::is_void_v<Backend>) {
    Backend::basis(dense(points, at::kDouble), dense(knots, at::kDouble), degree, out);
  }
  return as_type(out, points.scalar_type());
}

// `rows` must end in `width`, and its other dimensions must broadcast to those of the curves.
inline void check_rows(const char* name, const Tensor& rows, const c10::SymInt& width,
                       const Tensor& curves) {
  check_floating(name, rows, 1);
  check_positions(name, rows, curves);
  c10::SymDimVector shape(curves.sym_sizes().begin(), curves.sym_sizes().end());
  shape.back() = width;
  TORCH_CHECK(rows.sym_size(-1) == width && at::is_expandable_to(rows.sym_sizes(), shape), name,
              " has shape ", rows.sym_sizes(), " but curves has shape ", curves.sym_sizes(),
              ". Pass shape [", width, "], or one that broadcasts to ", c10::SymIntArrayRef(shape),
              ".");
}

// Contiguous rows that repeat along the rows of the curves. It copies only where they would not.
inline Tensor repeating(const Tensor& rows, const Tensor& curves, at::ScalarType type) {
  at::DimVector shape(curves.sizes().slice(curves.dim() - rows.dim()));
  shape.back() = rows.size(-1);
  return dense(rows.expand(shape), type);
}

// Returns the number of splines.
inline c10::SymInt check_gate(const Tensor& curves, const Tensor& center, const Tensor& grid,
                              const Tensor& knots, Index degree) {
  check_floating("curves", curves, 1);
  check_rows("grid", grid, curves.sym_size(-1), curves);
  check_rows("center", center, curves.sym_size(-1), curves);
  return check_basis(knots, degree, curves);
}

inline c10::SymInt check_gate_adjoint(const Tensor& gradient, const Tensor& curves,
                                      const Tensor& center, const Tensor& grid, const Tensor& knots,
                                      Index degree) {
  c10::SymInt n_basis = check_gate(curves, center, grid, knots, degree);
  check_rows("gradient", gradient, curves.sym_size(-1), curves);
  return n_basis;
}

// Calls body(GateRows<T>) in the type of `out`, unless there are no curves. `gates` may be
// undefined.
template <class Body>
void with_gate_rows(const Tensor& curves, const Tensor& gates, const Tensor& center,
                    const Tensor& grid, const Tensor& knots, Index degree, const Tensor& out,
                    Body body) {
  if (curves.numel() == 0) return;
  const at::ScalarType type = out.scalar_type();
  const Tensor x = dense(curves, type);
  const Tensor z = gates.defined() ? repeating(gates, curves, type) : gates;
  const Tensor c = repeating(center, curves, type);
  const Tensor t = repeating(grid, curves, at::kDouble);
  const Tensor k = dense(knots, at::kDouble);
  const auto rows = [](const Tensor& tensor) { return tensor.numel() / tensor.size(-1); };
  with_working_type(out, [&]<class T>(T) {
    body(GateRows<T>{x.const_data_ptr<T>(), z.defined() ? z.const_data_ptr<T>() : nullptr,
                     c.const_data_ptr<T>(), t.const_data_ptr<double>(), k.const_data_ptr<double>(),
                     rows(x), z.defined() ? rows(z) : 0, rows(c), x.size(-1),
                     k.size(0) - degree - 1, degree, out.mutable_data_ptr<T>(), rows(t),
                     t.dim() > 1});
  });
}

template <class Backend>
Tensor gate_with(const Tensor& curves, const Tensor& gates, const Tensor& center,
                 const Tensor& grid, const Tensor& knots, Index degree) {
  check_rows("gates", gates, check_gate(curves, center, grid, knots, degree), curves);
  const Tensor out =
      at::empty_symint(curves.sym_sizes(), curves.options().dtype(working_type(curves)));
  if constexpr (!std::is_void_v<Backend>) {
    with_gate_rows(curves, gates, center, grid, knots, degree, out,
                   [&](const auto& rows) { Backend::gate(rows, out); });
  }
  return as_type(out, curves.scalar_type());
}

template <class Backend>
void register_gate(torch::Library& library, c10::DispatchKey key) {
  register_kernel<basis_with<Backend>>(library, "bspline_basis", key);
  register_kernel<gate_with<Backend>>(library, "bspline_gate", key);
}

}  // namespace sbay::ops
