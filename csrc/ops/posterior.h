// Tensors to and from the types of the posterior fit.
#pragma once

#include "fit/likelihood.h"
#include "ops/fitting.h"

namespace sbay::ops {

// A negative size matches any.
inline fit::Matrix to_matrix(const char* name, const Tensor& tensor, Index rows, Index columns) {
  check_array(name, tensor, at::kDouble, {rows, columns});
  const fit::MatrixView view(tensor.const_data_ptr<double>(), tensor.size(0), tensor.size(1));
  TORCH_CHECK(view.size() > 0 && view.allFinite(), name, " of shape ", tensor.sizes(),
              " is empty or not finite. Pass finite values.");
  return view;
}

inline Tensor to_tensor(const fit::Matrix& matrix) {
  Tensor tensor = at::empty({matrix.rows(), matrix.cols()}, at::kDouble);
  std::copy_n(matrix.data(), matrix.size(), tensor.mutable_data_ptr<double>());
  return tensor;
}

inline std::unique_ptr<fit::Likelihood> to_likelihood(std::string_view kind, const Tensor& y,
                                                      const Tensor& weights) {
  const fit::Matrix targets = to_matrix("y", y, -1, -1);
  check_array("weights", weights, at::kDouble, {targets.rows()});
  const fit::VectorView view(weights.const_data_ptr<double>(), targets.rows());
  TORCH_CHECK(view.allFinite() && view.minCoeff() > 0, "weights goes from ", view.minCoeff(),
              " to ", view.maxCoeff(), ". Pass finite, positive weights.");
  return fit::make_likelihood(kind, targets, view);
}

}  // namespace sbay::ops
