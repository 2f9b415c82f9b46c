// Connects the operators to the CUDA launches. A call keeps nothing on the device and never waits
// for it, so it is right under graph capture, on any stream, and when a compiler reuses buffers.
#include <ATen/Context.h>
#include <ATen/ops/mm.h>
#include <c10/cuda/CUDAException.h>
#include <c10/cuda/CUDAGuard.h>
#include <c10/cuda/CUDAStream.h>

#include "cuda/launch.h"
#include "ops/gate.h"
#include "ops/intervals.h"
#include "ops/prior.h"
#include "ops/projection.h"

// The tests run this file on CPU tensors. See Note [Kernels without a GPU].
#ifndef SBAY_DEVICE
#define SBAY_DEVICE CUDA
#endif

namespace sbay::ops {
namespace {

constexpr Index kMaxMatrix = 524288;      // entries. A larger one is kept as its band.
constexpr Index kMaxWorkspace = 4194304;  // doubles

// A small matrix is kept whole, as cuBLAS reads the curves once and coalesced.
template <class T>
void multiply_whole(const Projection& call, const cuda::Setup& setup, const Tensor& curves) {
  const Tensor matrix = at::empty({call.n_points, call.n_basis}, call.out.options());
  cuda::Launch<T>::matrix(c10::cuda::getCurrentCUDAStream(), setup, matrix.mutable_data_ptr<T>());
  C10_CUDA_KERNEL_LAUNCH_CHECK();
  const at::NoTF32Guard exact;  // spectra differ in digits that TF32 lacks
  const at::AutoDispatchBelowADInplaceOrView plain;
  Tensor out = call.out.view({call.rows, -1});
  at::mm_out(out, (call.adjoint() ? call.features : curves).view({call.rows, -1}),
             call.adjoint() ? matrix.t() : matrix);
}

template <class T>
void multiply_band(const Projection& call, const cuda::Setup& setup, const cuda::CurveRows<T>& rows,
                   const T* features) {
  const Tensor spans = at::empty({call.n_points}, call.out.options().dtype(at::kDouble));
  cuda::BandMatrix<T> band{call.n_points, call.n_basis, call.degree,
                           spans.mutable_data_ptr<double>(), nullptr};
  const Tensor weights = at::empty({band.size()}, call.out.options());
  band.weights = weights.mutable_data_ptr<T>();
  cuda::Launch<T>::band(c10::cuda::getCurrentCUDAStream(), setup, band, rows, features,
                        call.out.mutable_data_ptr<T>());
  C10_CUDA_KERNEL_LAUNCH_CHECK();
}

template <class T>
void launch_projection(const Projection& call) {
  if (call.rows == 0) return;
  const auto stream = c10::cuda::getCurrentCUDAStream();
  const Tensor curves = dense(call.curves, call.out.scalar_type());
  const Tensor grid = dense(call.grid, at::kDouble);
  const Tensor knots = dense(call.knots, at::kDouble);
  Splines splines{nullptr, call.n_basis, call.degree};
  const Tensor derived = at::empty({1 + call.n_points + splines.table_size()}, grid.options());
  auto* faults = derived.mutable_data_ptr<double>();
  const cuda::Setup setup{knots.const_data_ptr<double>(),
                          call.own_grids() ? nullptr : grid.const_data_ptr<double>(),
                          call.n_points,
                          call.n_basis,
                          call.degree,
                          faults + 1 + call.n_points,
                          faults + 1,
                          faults};
  splines.table = setup.table;
  cuda::launch_setup(stream, setup);
  C10_CUDA_KERNEL_LAUNCH_CHECK();
  cuda::CurveRows<T> rows{splines,
                          curves.const_data_ptr<T>(),
                          grid.const_data_ptr<double>(),
                          faults,
                          call.own_grids(),
                          !call.own_grids(),
                          call.rows,
                          call.n_points,
                          nullptr};
  const T* features = call.adjoint() ? call.features.const_data_ptr<T>() : nullptr;
  if (!call.own_grids()) {
    call.n_points* call.n_basis <= kMaxMatrix ? multiply_whole<T>(call, setup, curves)
                                              : multiply_band(call, setup, rows, features);
  }
  const Index blocks = min(call.rows, ceil_div(kMaxWorkspace, rows.workspace_size()));
  const Tensor workspace = at::empty({blocks, rows.workspace_size()}, grid.options());
  rows.workspace = workspace.mutable_data_ptr<double>();
  cuda::Launch<T>::rows(stream, rows, blocks, features, call.out.mutable_data_ptr<T>());
  C10_CUDA_KERNEL_LAUNCH_CHECK();
}

void project_on_cuda(const Projection& call) {
  const c10::cuda::CUDAGuard guard(call.out.device());
  with_working_type(call.out, [&]<class T>(T) { launch_projection<T>(call); });
}

void prior_on_cuda(const SpikeSlab& prior, const Tensor& weight, const GroupShape& shape,
                   const PriorResult& result) {
  const c10::cuda::CUDAGuard guard(weight.device());
  const Tensor nll = at::empty({shape.groups}, weight.options().dtype(at::kDouble));
  with_working_type(weight, [&]<class T>(T) {
    cuda::Launch<T>::prior(
        c10::cuda::getCurrentCUDAStream(), prior, weight.const_data_ptr<T>(), shape,
        nll.mutable_data_ptr<double>(), result.value.mutable_data_ptr<T>(),
        result.pip.mutable_data_ptr<T>(),
        result.gradient.defined() ? result.gradient.mutable_data_ptr<T>() : nullptr);
  });
  C10_CUDA_KERNEL_LAUNCH_CHECK();
}

void intervals_on_cuda(const IntervalCall& c) {
  const c10::cuda::CUDAGuard guard(c.device);
  cuda::launch_intervals(c10::cuda::getCurrentCUDAStream(), c.pip, c.knots, c.rows, c.n_basis,
                         c.degree, c.threshold, c.intervals, c.counts);
  C10_CUDA_KERNEL_LAUNCH_CHECK();
}

struct GateOnCuda {
  static void basis(const Tensor& points, const Tensor& knots, Index degree, const Tensor& out) {
    const c10::cuda::CUDAGuard guard(out.device());
    cuda::launch_basis(c10::cuda::getCurrentCUDAStream(), points.const_data_ptr<double>(),
                       knots.const_data_ptr<double>(), points.numel(), out.size(-1), degree,
                       out.mutable_data_ptr<double>());
    C10_CUDA_KERNEL_LAUNCH_CHECK();
  }

  template <class T>
  static void gate(const GateRows<T>& in, const Tensor& out) {
    const c10::cuda::CUDAGuard guard(out.device());
    cuda::Launch<T>::gate(c10::cuda::getCurrentCUDAStream(), in);
    C10_CUDA_KERNEL_LAUNCH_CHECK();
  }
};

}  // namespace

TORCH_LIBRARY_FRAGMENT(sbay, m) {
  constexpr c10::DispatchKey kKey = c10::DispatchKey::SBAY_DEVICE;
  register_projection<project_on_cuda>(m, kKey);
  register_gate<GateOnCuda>(m, kKey);
  register_prior<prior_on_cuda>(m, kKey);
  register_kernel<intervals_with<intervals_on_cuda>>(m, "pip_to_intervals", kKey);
}

}  // namespace sbay::ops
