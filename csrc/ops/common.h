// What the operators share: argument checks, working precision, and calls through the dispatcher.
#pragma once

#include <ATen/core/LegacyTypeDispatch.h>
#include <ATen/core/Tensor.h>
#include <ATen/core/dispatch/Dispatcher.h>
#include <ATen/ops/empty.h>
#include <c10/core/impl/LocalDispatchKeySet.h>
#include <torch/library.h>

#include <cmath>

#include "core/common.h"
#include "sbay.h"

namespace sbay::ops {

using at::Tensor;

template <class Signature>
c10::TypedOperatorHandle<Signature> find_operator(const char* name) {
  return c10::Dispatcher::singleton().findSchemaOrThrow(name, "").typed<Signature>();
}

// Half and bfloat16 are accumulated in float32.
inline at::ScalarType working_type(const Tensor& tensor) {
  return tensor.scalar_type() == at::kDouble ? at::kDouble : at::kFloat;
}

inline Tensor as_type(const Tensor& tensor, at::ScalarType type) {
  return tensor.scalar_type() == type ? tensor : tensor.to(type);
}

inline Tensor dense(const Tensor& tensor, at::ScalarType type) {
  return as_type(tensor, type).contiguous();
}

// Calls body(T{}) with the C++ type of a tensor that is already in its working type.
template <class Body>
void with_working_type(const Tensor& tensor, Body body) {
  tensor.scalar_type() == at::kDouble ? body(double{}) : body(float{});
}

// Under autocast every operator runs in float32: spectra differ in digits that half lacks.
// torch's own cast is not used, as its header brings all of ATen, and many seconds of compiling.
template <auto kOperator>
struct InFloat32;

template <class Result, class... Rest, Result (*kOperator)(const Tensor&, Rest...)>
struct InFloat32<kOperator> {
  static Result call(const Tensor& input, Rest... rest) {
    const c10::impl::ExcludeDispatchKeyGuard guard(c10::autocast_dispatch_keyset);
    const bool narrow = c10::isReducedFloatingType(input.scalar_type());
    return kOperator(narrow ? input.to(at::kFloat) : input, rest...);
  }
};

template <auto kOperator>
void register_autocast(torch::Library& library, const char* name) {
  for (const auto key : {c10::DispatchKey::AutocastCPU, c10::DispatchKey::AutocastCUDA}) {
    library.impl(name, torch::dispatch(key, &InFloat32<kOperator>::call));
  }
}

// As a plain pointer, so that torch's wrappers are compiled once for each signature.
template <auto kKernel>
void register_kernel(torch::Library& library, const char* name, c10::DispatchKey key) {
  library.impl(name, torch::dispatch(key, kKernel));
}

inline void check_floating(const char* name, const Tensor& tensor, Index min_dim) {
  const at::ScalarType type = tensor.scalar_type();
  TORCH_CHECK(
      type == at::kFloat || type == at::kDouble || type == at::kHalf || type == at::kBFloat16, name,
      " has dtype ", type, ". Pass float32, float64, half or bfloat16, e.g. ", name, ".float().");
  TORCH_CHECK(tensor.dim() >= min_dim, name, " has shape ", tensor.sym_sizes(),
              ". Pass a tensor with at least ", min_dim, " dimension(s).");
}

// For a grid or knots that go with `data`.
inline void check_positions(const char* name, const Tensor& positions, const Tensor& data) {
  TORCH_CHECK(!positions.is_complex() && positions.scalar_type() != at::kBool, name, " has dtype ",
              positions.scalar_type(), ". Pass real numbers.");
  TORCH_CHECK(positions.device() == data.device(), name, " is on ", positions.device(),
              " but the data are on ", data.device(), ". Move it with .to().");
}

// Returns the number of splines.
inline c10::SymInt check_basis(const Tensor& knots, Index degree, const Tensor& data) {
  check_positions("knots", knots, data);
  TORCH_CHECK(degree >= 0 && degree <= kMaxDegree, "degree is ", degree, ". Use 0 to ", kMaxDegree,
              ".");
  TORCH_CHECK(knots.dim() == 1 && knots.sym_size(0) >= 2 * degree + 2, "knots has shape ",
              knots.sym_sizes(), ". For degree ", degree, ", pass the full vector of at least ",
              2 * degree + 2, " knots.");
  c10::SymInt n_basis = knots.sym_size(0) - degree - 1;
  TORCH_CHECK(n_basis <= kMaxBasis, "knots gives ", n_basis, " splines. Use at most ", kMaxBasis,
              ".");
  return n_basis;
}

inline void check_knot_values(const double* knots, Index n_basis, Index degree) {
  for (Index i = 0; i <= n_basis + degree; ++i) {
    TORCH_CHECK(std::isfinite(knots[i] - knots[0]), "knots[", i, "] is ", knots[i],
                ". Pass finite knots.");
    TORCH_CHECK(i == 0 || knots[i] >= knots[i - 1], "knots[", i, "] is ", knots[i],
                ", below the knot before it. Sort the knots in ascending order.");
  }
  TORCH_CHECK(knots[degree] < knots[n_basis], "knots[", degree, "] and knots[", n_basis,
              "] are both ", knots[degree], ", so the domain is empty. Spread the knots out.");
}

}  // namespace sbay::ops
