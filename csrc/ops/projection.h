// The device-independent part of bspline_project and its adjoint.
#pragma once

#include <ATen/ExpandUtils.h>

#include <limits>

#include "core/spline.h"
#include "ops/common.h"

namespace sbay::ops {

// A checked call. features and out are contiguous and in the working type; the rest are as given.
struct Projection {
  Tensor curves;
  Tensor features;  // the input of the adjoint; undefined for the projection
  Tensor grid, knots;
  Index degree, rows, n_points, n_basis;
  Tensor out;

  bool adjoint() const { return features.defined(); }
  bool own_grids() const { return grid.dim() > 1; }
};

using ProjectionBackend = void (*)(const Projection&);

// Also the Meta kernel. Returns the shape of the features.
inline c10::SymDimVector check_projection(const Tensor& curves, const Tensor& grid,
                                          const Tensor& knots, Index degree) {
  check_floating("curves", curves, 1);
  check_positions("grid", grid, curves);
  TORCH_CHECK(curves.sym_size(-1) > 0, "curves has shape ", curves.sym_sizes(),
              ". Pass at least one point for each curve.");
  TORCH_CHECK(grid.dim() == 1
                  ? grid.sym_size(0) == curves.sym_size(-1)
                  : grid.dim() == curves.dim() && grid.sym_size(-1) == curves.sym_size(-1) &&
                        at::is_expandable_to(grid.sym_sizes(), curves.sym_sizes()),
              "grid has shape ", grid.sym_sizes(), " but curves has shape ", curves.sym_sizes(),
              ". Pass a grid of shape [", curves.sym_size(-1),
              "], or of the shape of curves, with 1 for any axis that shares a grid.");
  c10::SymDimVector shape(curves.sym_sizes().begin(), curves.sym_sizes().end());
  shape.back() = check_basis(knots, degree, curves);
  return shape;
}

inline void check_adjoint(const Tensor& features, const Tensor& curves, c10::SymIntArrayRef shape) {
  check_floating("features", features, 1);
  TORCH_CHECK(features.sym_sizes() == shape && features.device() == curves.device(),
              "features has shape ", features.sym_sizes(), " on ", features.device(),
              ". Pass shape ", shape, " on ", curves.device(), ".");
}

// `row` is negative for a shared grid.
[[noreturn, gnu::noinline]] inline void refuse_grid_value(double value, Index row, Index i) {
  TORCH_CHECK(
      false, "grid[", row < 0 ? "" : c10::str(row, ", "), i, "] is ", value,
      std::isfinite(value)
          ? ", which is out of order. Sort the grid, ascending or descending."
          : ". Pass finite points; only a per-curve grid may hold NaN, where its curve does.");
}

// is_padding(i) says whether grid[i] may be NaN.
template <class IsPadding>
void check_grid_values(const double* grid, Index size, Index row, IsPadding is_padding) {
  const GridOrder order(grid, size);
  double previous = std::numeric_limits<double>::lowest();
  for (Index rank = 0; rank < size; ++rank) {
    const Index i = order[rank];
    if (grid[i] >= previous && grid[i] < HUGE_VAL) {
      previous = grid[i];
    } else if (!std::isnan(grid[i]) || !is_padding(i)) {
      refuse_grid_value(grid[i], row, i);
    }
  }
}

inline void check_shared_grid(const double* grid, Index size) {
  check_grid_values(grid, size, -1, [](Index) { return false; });
}

inline Tensor run_projection(ProjectionBackend backend, const Tensor& features,
                             const Tensor& curves, const Tensor& grid, const Tensor& knots,
                             Index degree) {
  const c10::SymDimVector shape = check_projection(curves, grid, knots, degree);
  const bool adjoint = features.defined();
  if (adjoint) check_adjoint(features, curves, shape);
  const Tensor& input = adjoint ? features : curves;
  const at::ScalarType type = working_type(input);
  const Tensor out =
      at::empty_symint(adjoint ? curves.sym_sizes() : shape, curves.options().dtype(type));
  if (backend != nullptr) {
    backend({curves, adjoint ? dense(features, type) : Tensor(),
             grid.dim() > 1 ? grid.expand(curves.sizes()) : grid, knots, degree,
             curves.numel() / curves.size(-1), curves.size(-1), shape.back().expect_int(), out});
  }
  return as_type(out, input.scalar_type());
}

// With no backend these only check and allocate, which makes them the Meta kernels.
template <ProjectionBackend kBackend>
Tensor project_with(const Tensor& curves, const Tensor& grid, const Tensor& knots, Index degree) {
  return run_projection(kBackend, Tensor(), curves, grid, knots, degree);
}

template <ProjectionBackend kBackend>
Tensor adjoint_with(const Tensor& features, const Tensor& curves, const Tensor& grid,
                    const Tensor& knots, Index degree) {
  return run_projection(kBackend, features, curves, grid, knots, degree);
}

template <ProjectionBackend kBackend>
void register_projection(torch::Library& library, c10::DispatchKey key) {
  register_kernel<project_with<kBackend>>(library, "bspline_project", key);
  register_kernel<adjoint_with<kBackend>>(library, "_bspline_project_adjoint", key);
}

}  // namespace sbay::ops
