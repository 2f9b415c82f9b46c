// The passes over a weight matrix that the prior needs.
#pragma once

#include "cpu/simd.h"

namespace sbay::cpu {
namespace {

template <class T>
void column_squares(const T* __restrict matrix, Index rows, Index columns, Index stride,
                    T* __restrict sums) {
  for (Index c = 0; c < columns; ++c) sums[c] = 0;
  Index r = 0;
  for (; r + 8 <= rows; r += 8, matrix += 8 * stride) {
    for (Index c = 0; c < columns; ++c) {
      T sum = 0;
      SBAY_UNROLL
      for (int k = 0; k < 8; ++k) sum += matrix[k * stride + c] * matrix[k * stride + c];
      sums[c] += sum;
    }
  }
  for (; r < rows; ++r, matrix += stride) {
    for (Index c = 0; c < columns; ++c) sums[c] += matrix[c] * matrix[c];
  }
}

template <class T>
void scale_columns(const T* __restrict matrix, Index rows, Index columns, Index stride,
                   const T* __restrict factors, T* __restrict out) {
  for (Index r = 0; r < rows; ++r, matrix += stride, out += stride) {
    for (Index c = 0; c < columns; ++c) out[c] = matrix[c] * factors[c];
  }
}

inline void row_squares(const float* matrix, Index rows, Index stride, float* sums) {
  for (Index r = 0; r < rows; ++r, matrix += stride) {
    Vec<float> sum = {};
    for (Index c = 0; c < stride; c += kLanes<float>) sum += load(matrix + c) * load(matrix + c);
    sums[r] = sum_lanes<float>(sum);
  }
}

}  // namespace
}  // namespace sbay::cpu
