// Tensors to and from the types of the posterior fit.
#pragma once

#include <ATen/ops/stack.h>

#include "fit/posterior/network.h"
#include "ops/fitting/arguments.h"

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

// W [M, K, features], V [M, H, K], c [M, H], A [M, C, H], b [M, C] and S [M, C, K] of M networks.
inline std::vector<Tensor> to_tensors(const std::vector<fit::Network>& networks) {
  const auto stacked = [&](auto part) {
    std::vector<Tensor> parts;
    parts.reserve(networks.size());
    for (const fit::Network& n : networks) parts.push_back(to_tensor(std::invoke(part, n)));
    return at::stack(parts);
  };
  using fit::Network;
  return {stacked(&Network::first),         stacked(&Network::v),
          stacked(&Network::c).squeeze(-1), stacked(&Network::a),
          stacked(&Network::b).squeeze(-1), stacked(&Network::s)};
}

inline void check_count(const char* name, Index value, Index low, Index high) {
  TORCH_CHECK(value >= low && value <= high, name, " is ", value, ". Use ", low, " to ", high, ".");
}

inline double checked_dependence(double dependence) {
  TORCH_CHECK(dependence >= 1 && std::isfinite(dependence), "dependence is ", dependence,
              ". Pass a finite number of 1 or more.");
  return dependence;
}

inline std::unique_ptr<fit::Likelihood> to_likelihood(std::string_view kind, const Tensor& y,
                                                      const Tensor& sample_weight) {
  const fit::Matrix targets = to_matrix("y", y, -1, -1);
  check_array("sample_weight", sample_weight, at::kDouble, {targets.rows()});
  const fit::VectorView view(sample_weight.const_data_ptr<double>(), targets.rows());
  TORCH_CHECK(view.allFinite() && view.minCoeff() > 0, "sample_weight goes from ", view.minCoeff(),
              " to ", view.maxCoeff(), ". Pass finite, positive values.");
  return fit::make_likelihood(kind, targets, view);
}

}  // namespace sbay::ops
