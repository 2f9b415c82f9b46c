// Connects the operators to the CUDA launches. Only a CUDA build compiles this.
#include <ATen/ops/from_blob.h>
#include <c10/cuda/CUDAException.h>
#include <c10/cuda/CUDAGuard.h>
#include <c10/cuda/CUDAStream.h>

#include "core/spline_table.h"
#include "cuda/launch.h"
#include "ops/gate.h"
#include "ops/intervals.h"
#include "ops/prior.h"
#include "ops/projection.h"
#include "ops/recent.h"

namespace sbay::ops {
namespace {

template <class T>
Tensor upload(std::vector<T> values, c10::Device device) {
  return at::from_blob(values.data(), {std::ssize(values)}, c10::CppTypeToScalarType<T>::value)
      .to(device);
}

// Comparing contents would wait for the device, so a tensor is known by its memory and its
// version. Holding it keeps that memory from being reused. Inference tensors have no version.
class Identity {
 public:
  explicit Identity(const Tensor& tensor) : tensor_(tensor), version_(version(tensor)) {}

  bool is(const Tensor& other) const {
    if (!tensor_.defined() || !other.defined()) return tensor_.defined() == other.defined();
    return tensor_.const_data_ptr() == other.const_data_ptr() && tensor_.dtype() == other.dtype() &&
           tensor_.sizes() == other.sizes() && tensor_.strides() == other.strides() &&
           version_ == version(other) && (!other.is_inference() || copy_.equal(other));
  }

 private:
  static Index version(const Tensor& t) {
    return t.defined() && !t.is_inference() ? t._version() : -1;
  }

  Tensor tensor_;
  Index version_;
  Tensor copy_ = tensor_.defined() && tensor_.is_inference() ? tensor_.clone() : Tensor();
};

struct DeviceBand {
  Tensor first, offset, weights;
};

template <class T>
struct CudaPlan {
  Identity grid, knots;  // the grid is undefined if each curve has its own
  Index degree;
  Tensor table;
  DeviceBand forward, backward;
};

// The first call with a grid copies it to the host, to check it and build the weights.
template <class T>
CudaPlan<T> make_cuda_plan(const Projection& call, const Tensor& shared_grid) {
  const c10::Device device = call.out.device();
  const Tensor knots = dense(call.knots.cpu(), at::kDouble);
  check_knot_values(knots.const_data_ptr<double>(), call.n_basis, call.degree);
  const std::vector<double> table =
      make_spline_table(knots.const_data_ptr<double>(), call.n_basis, call.degree);
  CudaPlan<T> plan{
      Identity(shared_grid), Identity(call.knots), call.degree, upload(table, device), {}, {}};
  if (shared_grid.defined()) {
    const Tensor grid = dense(shared_grid.cpu(), at::kDouble);
    check_shared_grid(grid.const_data_ptr<double>(), call.n_points);
    const std::vector<BandEntry> entries = band_entries(
        {table.data(), call.n_basis, call.degree}, grid.const_data_ptr<double>(), call.n_points);
    const auto to_device = [&](bool adjoint) {
      const Band<T> band(entries, {entries, call.n_points, call.n_basis, adjoint});
      return DeviceBand{upload(band.first, device), upload(band.offset, device),
                        upload(band.weights, device)};
    };
    plan.forward = to_device(false);
    plan.backward = to_device(true);
  }
  return plan;
}

template <class T>
void launch_projection(const Projection& call) {
  constexpr Index kMaxWorkspace = 4194304;  // doubles
  const c10::cuda::CUDAStream stream = c10::cuda::getCurrentCUDAStream();
  const Tensor shared_grid = call.own_grids() ? Tensor() : call.grid;
  const auto& plan = recent<CudaPlan<T>>(
      [&](const CudaPlan<T>& p) {
        return p.degree == call.degree && p.knots.is(call.knots) && p.grid.is(shared_grid);
      },
      [&] { return make_cuda_plan<T>(call, shared_grid); });
  if (call.rows == 0) return;
  // The cache may drop the plan while this stream still reads it.
  const auto use = [&]<class Value>(const Tensor& tensor, Value) {
    tensor.record_stream(stream);
    return tensor.const_data_ptr<Value>();
  };
  const Tensor dense_curves = dense(call.curves, call.out.scalar_type());
  const T* curves = dense_curves.const_data_ptr<T>();
  const T* features = call.adjoint() ? call.features.const_data_ptr<T>() : nullptr;
  T* out = call.out.mutable_data_ptr<T>();
  if (!call.own_grids()) {
    const DeviceBand& band = call.adjoint() ? plan.backward : plan.forward;
    cuda::Launch<T>::band(stream, use(band.first, Index{}), use(band.offset, Index{}),
                          use(band.weights, T{}), call.adjoint() ? features : curves, call.rows,
                          call.adjoint() ? call.n_basis : call.n_points, call.out.size(-1), out);
    C10_CUDA_KERNEL_LAUNCH_CHECK();
  }
  const Tensor grid = dense(call.grid, at::kDouble);
  cuda::CurveRows<T> rows{{use(plan.table, double{}), call.n_basis, call.degree},
                          curves,
                          grid.const_data_ptr<double>(),
                          call.own_grids(),
                          call.rows,
                          call.n_points,
                          nullptr};
  const Index blocks = lesser(call.rows, ceil_div(kMaxWorkspace, rows.workspace_size()));
  const Tensor workspace = at::empty({blocks, rows.workspace_size()}, grid.options());
  rows.workspace = workspace.mutable_data_ptr<double>();
  cuda::Launch<T>::rows(stream, rows, blocks, features, out);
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
  static void gate(const GateRows<T>& in, c10::Device device) {
    const c10::cuda::CUDAGuard guard(device);
    cuda::Launch<T>::gate(c10::cuda::getCurrentCUDAStream(), in);
    C10_CUDA_KERNEL_LAUNCH_CHECK();
  }
};

}  // namespace

TORCH_LIBRARY_FRAGMENT(sbay, m) {
  constexpr c10::DispatchKey kKey = c10::DispatchKey::CUDA;
  register_projection<project_on_cuda>(m, kKey);
  register_gate<GateOnCuda>(m, kKey);
  register_prior<prior_on_cuda>(m, kKey);
  register_kernel<intervals_with<intervals_on_cuda>>(m, "pip_to_intervals", kKey);
}

}  // namespace sbay::ops
