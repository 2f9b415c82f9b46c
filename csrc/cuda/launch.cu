#include "cuda/gate_kernels.h"
#include "cuda/launch.h"
#include "cuda/prior_kernels.h"
#include "cuda/project_kernels.h"

namespace sbay::cuda {
namespace {

constexpr int kThreads = 128;
static_assert(kThreads <= kMaxThreads);

// The kernels stride over their work, so any number of blocks is right.
unsigned block_count(Index wanted) {
  return static_cast<unsigned>(greater<Index>(1, lesser<Index>(wanted, 1 << 16)));
}

}  // namespace

template <class T>
void Launch<T>::band(cudaStream_t stream, const Index* first, const Index* offset, const T* weights,
                     const T* in, Index rows, Index n_inputs, Index n_outputs, T* out) {
  band_kernel<<<block_count(ceil_div(rows * n_outputs, kThreads)), kThreads, 0, stream>>>(
      first, offset, weights, in, rows, n_inputs, n_outputs, out);
}

template <class T>
void Launch<T>::rows(cudaStream_t stream, const CurveRows<T>& in, Index blocks, const T* features,
                     T* out) {
  if (features == nullptr) {
    project_rows_kernel<<<block_count(blocks), kThreads, 0, stream>>>(in, out);
  } else {
    adjoint_rows_kernel<<<block_count(blocks), kThreads, 0, stream>>>(in, features, out);
  }
}

template <class T>
void Launch<T>::prior(cudaStream_t stream, const SpikeSlab& prior, const T* weight,
                      const GroupShape& shape, double* nll, T* value, T* pip, T* gradient) {
  prior_kernel<<<block_count(shape.groups), kThreads, 0, stream>>>(prior, weight, shape, nll, pip,
                                                                   gradient);
  total_kernel<<<1, kThreads, 0, stream>>>(nll, shape.groups, value);
}

template <class T>
void Launch<T>::gate(cudaStream_t stream, const GateRows<T>& in) {
  const Index work = ceil_div(in.rows, kGateRowsPerThread) * in.n_points;
  gate_kernel<<<block_count(ceil_div(work, kThreads)), kThreads, 0, stream>>>(in);
}

template struct Launch<float>;
template struct Launch<double>;

void launch_basis(cudaStream_t stream, const double* points, const double* knots, Index n_points,
                  Index n_basis, Index degree, double* out) {
  basis_kernel<<<block_count(ceil_div(n_points, kThreads)), kThreads, 0, stream>>>(
      points, knots, n_points, n_basis, degree, out);
}

void launch_intervals(cudaStream_t stream, const double* pip, const double* knots, Index rows,
                      Index n_basis, Index degree, double threshold, double* intervals,
                      Index* counts) {
  intervals_kernel<<<block_count(ceil_div(rows, kThreads)), kThreads, 0, stream>>>(
      pip, knots, rows, n_basis, degree, threshold, intervals, counts);
}

}  // namespace sbay::cuda
