#include "cuda/band_kernels.h"
#include "cuda/gate_kernels.h"
#include "cuda/launch.h"
#include "cuda/prior_kernels.h"
#include "cuda/project_kernels.h"

namespace sbay::cuda {
namespace {

constexpr int kThreads = 128;
static_assert(kThreads <= kMaxThreads);

// The kernels stride over their work, so any number of blocks is right.
template <class... Parameters, class... Arguments>
void run(void (*kernel)(Parameters...), Index blocks, [[maybe_unused]] cudaStream_t stream,
         Arguments... arguments) {
  const auto count = static_cast<unsigned>(max<Index>(1, min<Index>(blocks, 65536)));
#ifdef __CUDACC__
  kernel<<<count, kThreads, 0, stream>>>(arguments...);
#else
  // See Note [Kernels without a GPU].
  launch(min(count, 2U), 1, [&] { kernel(arguments...); });
#endif
}

}  // namespace

void launch_setup(cudaStream_t stream, const Setup& in) { run(setup_kernel, 1, stream, in); }

template <class T>
void Launch<T>::matrix(cudaStream_t stream, const Setup& in, T* out) {
  run(matrix_kernel<T>, ceil_div(in.n_points * in.n_basis, kThreads), stream, in, out);
}

template <class T>
void Launch<T>::band(cudaStream_t stream, const Setup& setup, const BandMatrix<T>& band,
                     const CurveRows<T>& in, const T* features, T* out) {
  run(spans_kernel<T>, ceil_div(in.n_points, kThreads), stream, setup, band);
  run(band_kernel<T>, ceil_div(in.n_points, kThreads), stream, setup, band);
  if (features == nullptr) {
    run(band_project_kernel<T>, ceil_div(in.rows * band.n_basis, kThreads), stream, band, in, out);
  } else {
    run(band_adjoint_kernel<T>, ceil_div(in.rows * in.n_points, kThreads), stream, band, in,
        features, out);
  }
}

template <class T>
void Launch<T>::rows(cudaStream_t stream, const CurveRows<T>& in, Index blocks, const T* features,
                     T* out) {
  if (features == nullptr) {
    run(project_rows_kernel<T>, blocks, stream, in, out);
  } else {
    run(adjoint_rows_kernel<T>, blocks, stream, in, features, out);
  }
}

template <class T>
void Launch<T>::prior(cudaStream_t stream, const SpikeSlab& prior, const T* weight,
                      const GroupShape& shape, double* nll, T* value, T* pip, T* gradient) {
  run(prior_kernel<T>, shape.groups, stream, prior, weight, shape, nll, pip, gradient);
  run(total_kernel<T>, 1, stream, nll, shape.groups, value);
}

template <class T>
void Launch<T>::gate(cudaStream_t stream, const GateRows<T>& in) {
  const Index work = ceil_div(in.rows, kGateRowsPerThread) * in.n_points;
  run(gate_kernel<T>, ceil_div(work, kThreads), stream, in);
}

template struct Launch<float>;
template struct Launch<double>;

void launch_basis(cudaStream_t stream, const double* points, const double* knots, Index n_points,
                  Index n_basis, Index degree, double* out) {
  run(basis_kernel, ceil_div(n_points, kThreads), stream, points, knots, n_points, n_basis, degree,
      out);
}

void launch_intervals(cudaStream_t stream, const double* pip, const double* knots, Index rows,
                      Index n_basis, Index degree, double threshold, double* intervals,
                      Index* counts) {
  run(intervals_kernel, ceil_div(rows, kThreads), stream, pip, knots, rows, n_basis, degree,
      threshold, intervals, counts);
}

}  // namespace sbay::cuda
