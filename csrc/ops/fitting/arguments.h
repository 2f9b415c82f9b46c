// Checked views of tensors, for the operators behind the estimators.
#pragma once

#include <vector>

#include "fit/base/matrix.h"
#include "fit/base/runtime.h"
#include "fit/map/sgd.h"
#include "ops/common.h"

namespace sbay::ops {

// A negative size matches any.
inline void check_array(const char* name, const Tensor& tensor, at::ScalarType type,
                        at::IntArrayRef sizes) {
  bool fits = tensor.is_cpu() && tensor.scalar_type() == type && tensor.is_contiguous() &&
              tensor.dim() == std::ssize(sizes);
  for (Index d = 0; fits && d < tensor.dim(); ++d)
    fits = sizes[d] < 0 || sizes[d] == tensor.size(d);
  TORCH_CHECK(fits, name, " is a ", tensor.toString(), " of shape ", tensor.sizes(),
              ". Pass a contiguous CPU tensor of dtype ", type, " and shape ", sizes, ".");
}

inline Tensor to_tensor(const fit::Matrix& matrix) {
  Tensor tensor = at::empty({matrix.rows(), matrix.cols()}, at::kDouble);
  std::copy_n(matrix.data(), matrix.size(), tensor.mutable_data_ptr<double>());
  return tensor;
}

inline fit::StopFlag stop_flag(const Tensor& stop) {
  check_array("stop", stop, at::kLong, {1});
  return fit::StopFlag(stop.mutable_data_ptr<Index>());
}

// parameters is [weight, bias, weight, bias, ...] of a network with one output.
template <class T>
std::vector<fit::LinearLayer<T>> linear_layers(at::TensorList parameters, Index inputs) {
  using Value = std::remove_const_t<T>;
  constexpr at::ScalarType kType = c10::CppTypeToScalarType<Value>::value;
  TORCH_CHECK(!parameters.empty() && parameters.size() % 2 == 0, "parameters holds ",
              parameters.size(), " tensors. Pass a weight and a bias for each layer.");
  std::vector<fit::LinearLayer<T>> layers;
  for (std::size_t i = 0; i < parameters.size(); i += 2) {
    check_array("weight", parameters[i], kType, {i + 2 == parameters.size() ? 1 : -1, inputs});
    const Index outputs = parameters[i].size(0);
    TORCH_CHECK(outputs > 0, "weight has no rows. Give each layer at least one unit.");
    check_array("bias", parameters[i + 1], kType, {outputs});
    layers.push_back({parameters[i].mutable_data_ptr<Value>(),
                      parameters[i + 1].mutable_data_ptr<Value>(), inputs, outputs});
    inputs = outputs;
  }
  return layers;
}

}  // namespace sbay::ops
