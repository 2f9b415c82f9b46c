// The projection on the CPU: cached weights, and rows spread over torch's threads.
#include "ops/projection.h"

#include <ATen/Parallel.h>

#include <cstring>
#include <optional>
#include <span>

#include "cpu/project.h"
#include "ops/cpu/memory.h"
#include "ops/cpu/recent.h"

namespace sbay::ops {
namespace {

using Values = std::span<const double>;

bool same_values(const std::vector<double>& kept, Values given) {
  return kept.size() == given.size() &&
         (kept.empty() || std::memcmp(kept.data(), given.data(), given.size_bytes()) == 0);
}

// Keyed by content, so an edit in place can never meet stale weights. Per-curve grids have an
// empty `grid` and no `shared`.
template <class T>
struct CpuPlan {
  std::vector<double> grid, knots;
  Index degree;
  std::vector<double> table;
  std::optional<cpu::SharedGridProjection<T>> shared;
};

template <class T>
const CpuPlan<T>& cpu_plan(Values grid, Values knots, Index n_basis, Index degree) {
  return recent<CpuPlan<T>>(
      [&](const CpuPlan<T>& plan) {
        return plan.degree == degree && same_values(plan.knots, knots) &&
               same_values(plan.grid, grid);
      },
      [&] {
        check_knot_values(knots.data(), n_basis, degree);
        CpuPlan<T> plan{{grid.begin(), grid.end()},
                        {knots.begin(), knots.end()},
                        degree,
                        make_spline_table(knots.data(), n_basis, degree),
                        std::nullopt};
        if (!grid.empty()) {
          check_shared_grid(grid.data(), std::ssize(grid));
          plan.shared.emplace(Splines{plan.table.data(), n_basis, degree}, grid.data(),
                              std::ssize(grid));
        }
        return plan;
      });
}

template <class T>
void project_rows(const Projection& call) {
  const Tensor grid_tensor = dense(call.grid, at::kDouble);
  const Tensor knots = dense(call.knots, at::kDouble);
  const double* grid = grid_tensor.const_data_ptr<double>();
  const Index n_points = call.n_points;
  const CpuPlan<T>& plan =
      cpu_plan<T>(Values(grid, call.own_grids() ? 0 : n_points),
                  Values(knots.const_data_ptr<double>(), knots.numel()), call.n_basis, call.degree);
  const Splines splines{plan.table.data(), call.n_basis, call.degree};
  const T* all_features = call.adjoint() ? call.features.const_data_ptr<T>() : nullptr;
  T* all_out = call.out.mutable_data_ptr<T>();
  const auto project = [&](Index begin, Index rows, const T* curves) {
    const T* features = call.adjoint() ? all_features + begin * call.n_basis : nullptr;
    T* out = all_out + begin * (call.adjoint() ? n_points : call.n_basis);
    if (plan.shared) {
      call.adjoint() ? plan.shared->adjoint(features, curves, rows, out)
                     : plan.shared->project(curves, rows, out);
      return;
    }
    const double* grids = grid + begin * n_points;
    for (Index r = 0; r < rows; ++r) {
      check_grid_values(grids + r * n_points, n_points, begin + r,
                        [&](Index i) { return std::isnan(curves[r * n_points + i]); });
    }
    call.adjoint() ? cpu::adjoint_own_grids(splines, features, curves, grids, rows, n_points, out)
                   : cpu::project_own_grids(splines, curves, grids, rows, n_points, out);
  };
  prefer_huge_pages(call.out);
  const DenseRows<T> curves(call.curves);
  const Index points_per_task = call.own_grids() ? 2048 : 65536;
  at::parallel_for(0, call.rows, ceil_div(points_per_task, n_points),
                   [&](Index begin, Index end) { curves.read(begin, end, project); });
}

void project_on_cpu(const Projection& call) {
  with_working_type(call.out, [&]<class T>(T) { project_rows<T>(call); });
}

}  // namespace

TORCH_LIBRARY_FRAGMENT(sbay, m) { register_projection<project_on_cpu>(m, c10::DispatchKey::CPU); }

}  // namespace sbay::ops
