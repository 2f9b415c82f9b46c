// The basis and the gate on the CPU, where the values can be checked.
#include "ops/gate.h"

#include <ATen/Parallel.h>

#include <cstring>
#include <vector>

namespace sbay::ops {
namespace {

void check_points(const char* name, const double* points, Index size) {
  for (Index i = 0; i < size; ++i) {
    TORCH_CHECK(!std::isnan(points[i]), name, "[", i, "] is NaN. Pass points of the domain.");
  }
}

// Point i lies under `order` splines from first[i] on. Plain arguments stay in registers.
template <class T>
[[gnu::noinline]] void open_row(const T* basis, const Index* first, Index order, const T* gates,
                                Index n_points, Opening<T>* out) {
  for (Index i = 0; i < n_points; ++i, basis += order) {
    out[i] = Opening<T>::of(basis, order, gates + first[i]);
  }
}

template <class T>
[[gnu::noinline]] void gate_row(const Opening<T>* opening, const T* curve, const T* center,
                                Index n_points, T* out) {
  for (Index i = 0; i < n_points; ++i) out[i] = opening[i](curve[i], center[i]);
}

template <class T>
void gate_own_grid(const GateRows<T>& in, Index r) {
  for (Index i = 0; i < in.n_points; ++i) in.apply(in.basis(r, i), r, i);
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
  static void gate(const GateRows<T>& in, c10::Device /*device*/) {
    constexpr Index kPointsPerTask = 32768;
    check_knot_values(in.knots, in.n_basis, in.degree);
    check_points("grid", in.grid, in.grid_rows * in.n_points);
    if (in.grid_rows > 1) {
      at::parallel_for(0, in.rows, ceil_div(kPointsPerTask, in.n_points), [&](Index r, Index end) {
        for (; r < end; ++r) gate_own_grid(in, r);
      });
      return;
    }
    const Index order = in.degree + 1;
    std::vector<Index> first(in.n_points);
    std::vector<T> values(in.n_points * order);
    for (Index i = 0; i < in.n_points; ++i) {
      const LocalBasis local = in.basis(0, i);
      first[i] = local.first;
      std::copy_n(local.values, order, &values[i * order]);
    }
    at::parallel_for(0, in.rows, ceil_div(kPointsPerTask, in.n_points), [&](Index k, Index end) {
      std::vector<Opening<T>> opening(in.n_points);
      const T* last = nullptr;  // in this order, most rows have the gates of the one before
      const Index repeats = in.rows / in.gate_rows;
      for (; k < end; ++k) {
        const Index r = k % repeats * in.gate_rows + k / repeats;
        const T* gates = in.gates + r % in.gate_rows * in.n_basis;
        const T* curve = in.curves + r * in.n_points;
        const T* center = in.center + r % in.center_rows * in.n_points;
        T* out = in.out + r * in.n_points;
        // Of many channels, or rows of an image, most are closed whole.
        if ((gates[0] == 0 || gates[0] == 1) &&
            std::memcmp(gates, gates + 1, (in.n_basis - 1) * sizeof(T)) == 0) {
          std::copy_n(gates[0] == 0 ? center : curve, in.n_points, out);
          continue;
        }
        if (last == nullptr ||
            (gates != last && std::memcmp(gates, last, in.n_basis * sizeof(T)) != 0)) {
          open_row(values.data(), first.data(), order, gates, in.n_points, opening.data());
        }
        last = gates;
        gate_row(opening.data(), curve, center, in.n_points, out);
      }
    });
  }
};

}  // namespace

TORCH_LIBRARY_FRAGMENT(sbay, m) { register_gate<GateOnCpu>(m, c10::DispatchKey::CPU); }

}  // namespace sbay::ops
