// The projection on the CPU: cached weights, and rows spread over torch's threads.
#include "ops/projection.h"

#include <ATen/Parallel.h>

#include <functional>

#include "core/spline_table.h"
#include "cpu/own_grids.h"
#include "cpu/project.h"
#include "ops/cpu/cache.h"
#include "ops/cpu/memory.h"

namespace sbay::ops {
namespace {

// A projection or an adjoint.
template <class Work>
const Work& cached_work(const SplinesOnGrid& key) {
  constexpr std::size_t kCapacity = 32;
  return cached(key, kCapacity, [&] {
    const auto table = make_spline_table(key.knots.data(), key.n_basis(), key.degree);
    const Splines splines{table.data(), key.n_basis(), key.degree};
    if constexpr (std::is_constructible_v<Work, Splines>) {
      return Work(splines);
    } else {
      check_shared_grid(key.grid.data(), std::ssize(key.grid));
      return Work(splines, key.grid);
    }
  });
}

template <class T>
void project_rows(const Projection& call) {
  const Tensor grid = dense(call.grid, at::kDouble);
  const Tensor knots = dense(call.knots, at::kDouble);
  const Index n_points = call.n_points;
  const SplinesOnGrid key{Values(knots.const_data_ptr<double>(), knots.numel()), call.degree,
                          Values(grid.const_data_ptr<double>(), call.own_grids() ? 0 : n_points)};
  const auto features = [&](Index row) {
    return call.features.const_data_ptr<T>() + row * call.n_basis;
  };
  const auto checked_grids = [&](Index first, Index rows, const T* curves) {
    const double* grids = grid.const_data_ptr<double>() + first * n_points;
    for (Index r = 0; r < rows; ++r) {
      if (cpu::kernels().is_rising(grids + r * n_points, n_points)) continue;
      check_grid_values(grids + r * n_points, n_points, first + r,
                        [&](Index i) { return std::isnan(curves[r * n_points + i]); });
    }
    return grids;
  };
  // Calls work(first row, count, their curves, their output) for all rows.
  const auto for_rows = [&](const std::function<void(Index, Index, const T*, T*)>& work) {
    prefer_huge_pages(call.out);
    T* out = call.out.mutable_data_ptr<T>();
    const Index width = call.out.size(-1);
    const DenseRows<T> curves(call.curves);
    at::parallel_for(0, call.rows, rows_per_task(n_points, call.own_grids()),
                     [&](Index begin, Index end) {
                       curves.read(begin, end, [&](Index first, Index rows, const T* own) {
                         work(first, rows, own, out + first * width);
                       });
                     });
  };
  if (call.own_grids() && call.adjoint()) {
    const auto& adjoint = cached_work<cpu::OwnGridAdjoint<T>>(key);
    for_rows([&](Index first, Index rows, const T* curves, T* out) {
      adjoint(features(first), curves, checked_grids(first, rows, curves), rows, n_points, out);
    });
  } else if (call.own_grids()) {
    const auto& project = cached_work<cpu::OwnGridProjection<T>>(key);
    for_rows([&](Index first, Index rows, const T* curves, T* out) {
      project(curves, checked_grids(first, rows, curves), rows, n_points, out);
    });
  } else if (call.adjoint()) {
    const auto& adjoint = cached_work<cpu::SharedGridAdjoint<T>>(key);
    for_rows([&](Index first, Index rows, const T* curves, T* out) {
      adjoint(features(first), curves, rows, out);
    });
  } else {
    const auto& project = cached_work<cpu::SharedGridProjection<T>>(key);
    for_rows(
        [&](Index /*first*/, Index rows, const T* curves, T* out) { project(curves, rows, out); });
  }
}

void project_on_cpu(const Projection& call) {
  with_working_type(call.out, [&]<class T>(T) { project_rows<T>(call); });
}

}  // namespace

TORCH_LIBRARY_FRAGMENT(sbay, m) { register_projection<project_on_cpu>(m, c10::DispatchKey::CPU); }

}  // namespace sbay::ops
