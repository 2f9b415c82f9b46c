// The network of the posterior fit: K linear indices, then H tanh units and a linear skip.
//   u = W x,   f = A tanh(V u + c) + S u + b
#pragma once

#include "fit/posterior/likelihood.h"

namespace sbay::fit {

inline constexpr double kOutputBiasVariance = 100;  // of its prior

struct Architecture {
  Index indices, hidden, outputs;  // K, H, C
  bool periodic = false;           // sine units in place of tanh

  // A linear model with an index for each output holds S at the identity.
  bool fixed_skip() const { return hidden == 0 && indices == outputs; }

  // The head is V [H, K], c [H], A [C, H], b [C], S [C, K], flattened in this order.
  Index c_at() const { return hidden * indices; }
  Index a_at() const { return c_at() + hidden; }
  Index b_at() const { return a_at() + outputs * hidden; }
  Index s_at() const { return b_at() + outputs; }
  Index head_size() const { return s_at() + outputs * indices; }
  Index free_head_size() const { return fixed_skip() ? s_at() : head_size(); }
};

struct Activations {
  Matrix u;        // [n, K]
  Matrix z;        // [n, H]: the tanh units
  Matrix f;        // [n, C]
  Matrix cosines;  // [n, H], of periodic units only
};

struct Network {
  Architecture shape;
  Matrix first;  // W [K, features]
  Vector head;

  MatrixView v() const { return {head.data(), shape.hidden, shape.indices}; }
  VectorView c() const { return {head.data() + shape.c_at(), shape.hidden}; }
  VectorView b() const { return {head.data() + shape.b_at(), shape.outputs}; }
  MatrixView a() const { return {head.data() + shape.a_at(), shape.outputs, shape.hidden}; }
  MatrixView s() const { return {head.data() + shape.s_at(), shape.outputs, shape.indices}; }

  // W, then the free part of the head.
  Vector parameters() const;
  Network moved_by(const Vector& step) const;

  Activations forward(const Matrix& x) const;
  // [n, C]: |d f / d x|^2
  Matrix steepness(const Activations& at) const;

  // The upper triangle of [G r]'[G r], where G is the Jacobian of the quadratic model's residuals
  // r. The columns of G are W's (one for each index and column of x), then either the head's free
  // parameters or, with the head fixed, only a shift of each index and each output.
  Padded normal_equations(const Matrix& x, const Activations& at, const Quadratic& loss,
                          bool head_fixed) const;
};

}  // namespace sbay::fit
