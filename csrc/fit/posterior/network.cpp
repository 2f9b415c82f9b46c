#include "fit/posterior/network.h"

#include <algorithm>

namespace sbay::fit {
namespace {

// to [a_size, b_size] = a b'. Returns the end of what it wrote.
double* outer(const double* a, Index a_size, const double* b, Index b_size, double* to) {
  for (Index i = 0; i < a_size; ++i, to += b_size) {
    const double factor = a[i];
    for (Index j = 0; j < b_size; ++j) to[j] = factor * b[j];
  }
  return to;
}

// Back-propagates a direction of the outputs through the head, for one sample.
struct Pullback {
  Vector hidden;  // [H]: to the pre-activations
  Vector index;   // [K]

  explicit Pullback(const Shape& shape) : hidden(shape.hidden), index(shape.indices) {}

  void run(const Network& network, const Activations& at, Index row, const Vector& direction) {
    const MatrixView v = network.v();
    const MatrixView a = network.a();
    const MatrixView s = network.s();
    for (Index h = 0; h < hidden.size(); ++h) {
      double sum = 0;
      for (Index c = 0; c < direction.size(); ++c) sum += direction[c] * a(c, h);
      hidden[h] =
          sum * (network.shape.periodic ? at.cosines(row, h) : 1 - at.z(row, h) * at.z(row, h));
    }
    for (Index k = 0; k < index.size(); ++k) {
      double sum = 0;
      for (Index c = 0; c < direction.size(); ++c) sum += direction[c] * s(c, k);
      for (Index h = 0; h < hidden.size(); ++h) sum += hidden[h] * v(h, k);
      index[k] = sum;
    }
  }
};

}  // namespace

Vector Network::parameters() const {
  Vector all(first.size() + shape.free_head_size());
  all.head(first.size()) = VectorView(first.data(), first.size());
  all.tail(shape.free_head_size()) = head.head(shape.free_head_size());
  return all;
}

Network Network::moved_by(const Vector& step) const {
  Network moved = *this;
  moved.first += MatrixView(step.data(), first.rows(), first.cols());
  moved.head.head(shape.free_head_size()) += step.tail(shape.free_head_size());
  return moved;
}

Activations Network::forward(const Matrix& x) const {
  // One row for each unit, so that every inner loop runs along the samples.
  const Index n = x.rows();
  Matrix u(shape.indices, n);
  for (Index k = 0; k < shape.indices; ++k) u.row(k).noalias() = first.row(k) * x.transpose();
  Padded z(shape.hidden, n);
  for (Index h = 0; h < shape.hidden; ++h) {
    z.view().row(h).setConstant(head[shape.c_at() + h]);
    for (Index k = 0; k < shape.indices; ++k) z.view().row(h) += v()(h, k) * u.row(k);
  }
  Matrix cosines;
  if (shape.periodic) {
    cosines = z.view().transpose().array().cos();
    z.view() = z.view().array().sin();
  } else {
    z.tanh();
  }
  Matrix f(shape.outputs, n);
  for (Index c = 0; c < shape.outputs; ++c) {
    f.row(c).setConstant(head[shape.b_at() + c]);
    for (Index k = 0; k < shape.indices; ++k) f.row(c) += s()(c, k) * u.row(k);
    for (Index h = 0; h < shape.hidden; ++h) f.row(c) += a()(c, h) * z.view().row(h);
  }
  return {u.transpose(), z.view().transpose(), f.transpose(), cosines};
}

Matrix Network::steepness(const Activations& at) const {
  const Matrix metric = first.lazyProduct(first.transpose());
  Matrix result(at.f.rows(), shape.outputs);
  Pullback back(shape);
  for (Index c = 0; c < shape.outputs; ++c) {
    const Vector direction = Vector::Unit(shape.outputs, c);
    for (Index i = 0; i < result.rows(); ++i) {
      back.run(*this, at, i, direction);
      result(i, c) = back.index.dot(metric.lazyProduct(back.index));
    }
  }
  return result;
}

Matrix Network::normal_equations(const Matrix& x, const Activations& at, const Quadratic& loss,
                                 bool head_fixed) const {
  constexpr Index kChunk = 96;  // rows of G held at a time
  const auto [K, H, C, periodic] = shape;
  const Index width = K * x.cols() + (head_fixed ? K + C : shape.free_head_size()) + 1;
  Padded gram(width, width);
  Padded rows(kChunk, width);
  Pullback back(shape);
  Vector direction(C);
  Index filled = 0;
  for (Index i = 0; i < x.rows(); ++i) {
    const double* z = at.z.data() + i * H;
    const double* u = at.u.data() + i * K;
    for (Index c = 0; c < C; ++c) {
      for (Index other = 0; other < C; ++other) {
        direction[other] = loss.scale(i, c) *
                           ((other == c ? 1 : 0) - (loss.mix.size() > 0 ? loss.mix(i, other) : 0));
      }
      back.run(*this, at, i, direction);
      double* to = outer(back.index.data(), K, x.data() + i * x.cols(), x.cols(), rows.row(filled));
      if (head_fixed) {
        to = std::copy_n(back.index.data(), K, to);
      } else {
        to = outer(back.hidden.data(), H, u, K, to);
        to = std::copy_n(back.hidden.data(), H, to);
        to = outer(direction.data(), C, z, H, to);
      }
      to = std::copy_n(direction.data(), C, to);
      if (!head_fixed && !shape.fixed_skip()) to = outer(direction.data(), C, u, K, to);
      *to = loss.residual(i, c);
      if (++filled == kChunk) gram.add_gram(rows, std::exchange(filled, 0));
    }
  }
  gram.add_gram(rows, filled);
  return gram.symmetric();
}

}  // namespace sbay::fit
