// Launches of the CUDA kernels, on the caller's stream. Nothing here waits for the device.
#pragma once

#include <cuda_runtime_api.h>

#include "core/gate.h"
#include "core/prior.h"
#include "cuda/curve_rows.h"

namespace sbay::cuda {

template <class T>
struct Launch {
  static void matrix(cudaStream_t stream, const Setup& in, T* out);
  // Fills the band, and multiplies by it. This and the next are the adjoint if `features` is not
  // null.
  static void band(cudaStream_t stream, const Setup& setup, const BandMatrix<T>& band,
                   const CurveRows<T>& in, const T* features, T* out);
  // The workspace serves `blocks` blocks.
  static void rows(cudaStream_t stream, const CurveRows<T>& in, Index blocks, const T* features,
                   T* out);
  // nll is scratch for [groups]; gradient may be null.
  static void prior(cudaStream_t stream, const SpikeSlab& prior, const T* weight,
                    const GroupShape& shape, double* nll, T* value, T* pip, T* gradient);
  static void gate(cudaStream_t stream, const GateRows<T>& in);
};

void launch_setup(cudaStream_t stream, const Setup& in);

void launch_basis(cudaStream_t stream, const double* points, const double* knots, Index n_points,
                  Index n_basis, Index degree, double* out);

void launch_intervals(cudaStream_t stream, const double* pip, const double* knots, Index rows,
                      Index n_basis, Index degree, double threshold, double* intervals,
                      Index* counts);

}  // namespace sbay::cuda
