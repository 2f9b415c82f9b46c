#include "fit/posterior/network.h"

#include <algorithm>

#include "fit/base/algebra.h"

namespace sbay::fit {
namespace {

// Back-propagates a direction of the outputs through the head, for one sample.
struct Pullback {
  Vector hidden;  // [H]: to the pre-activations
  Vector index;   // [K]

  explicit Pullback(const Architecture& shape) : hidden(shape.hidden), index(shape.indices) {}

  // The inner loops run along the hidden units, as there are few indices and outputs.
  void run(const Network& network, const Activations& at, Index row, const Vector& direction) {
    const auto [K, H, C, periodic] = network.shape;
    const double* z = at.z.data() + row * H;
    const double* a = network.a().data();
    const double* v = network.v().data();
    double* own = hidden.data();
    for (Index h = 0; h < H; ++h) own[h] = direction[0] * a[h];
    for (Index c = 1; c < C; ++c) add_scaled(direction[c], a + c * H, H, own);
    for (Index h = 0; h < H; ++h) own[h] *= periodic ? at.cosines(row, h) : 1 - z[h] * z[h];
    for (Index k = 0; k < K; ++k) {
      double sum = 0;
      for (Index c = 0; c < C; ++c) sum += direction[c] * network.s()(c, k);
      for (Index h = 0; h < H; ++h) sum += own[h] * v[h * K + k];
      index[k] = sum;
    }
  }
};

}  // namespace

Vector Network::parameters() const {
  Vector all(first.size() + shape.free_head_size());
  std::copy_n(head.data(), shape.free_head_size(),
              std::copy_n(first.data(), first.size(), all.data()));
  return all;
}

Network Network::moved_by(const Vector& step) const {
  Network moved = *this;
  add_scaled(1, step.data(), first.size(), moved.first.data());
  add_scaled(1, step.data() + first.size(), shape.free_head_size(), moved.head.data());
  return moved;
}

Activations Network::forward(const Matrix& x) const {
  // One row for each unit, so that every inner loop runs along the samples.
  const Index n = x.rows();
  const Matrix u = times_transposed(first, x);
  Padded units(shape.hidden, n);
  for (Index h = 0; h < shape.hidden; ++h) {
    std::fill_n(units.row(h), n, head[shape.c_at() + h]);
    for (Index k = 0; k < shape.indices; ++k)
      add_scaled(v()(h, k), row_of(u, k).data(), n, units.row(h));
  }
  if (!shape.periodic) units.tanh();
  Matrix z = units.matrix();
  Matrix cosines;
  if (shape.periodic) {
    cosines = mapped([](double angle) { return std::cos(angle); }, transposed(z));
    z = mapped([](double angle) { return std::sin(angle); }, std::move(z));
  }
  Matrix f(shape.outputs, n);
  for (Index c = 0; c < shape.outputs; ++c) {
    double* to = row_in(f, c).data();
    std::fill_n(to, n, head[shape.b_at() + c]);
    for (Index k = 0; k < shape.indices; ++k) add_scaled(s()(c, k), row_of(u, k).data(), n, to);
    for (Index h = 0; h < shape.hidden; ++h) add_scaled(a()(c, h), row_of(z, h).data(), n, to);
  }
  return {transposed(u), transposed(z), transposed(f), cosines};
}

Matrix Network::steepness(const Activations& at) const {
  const Matrix metric = times_transposed(first, first);
  Matrix result = Matrix::Zero(at.f.rows(), shape.outputs);
  Pullback back(shape);
  for (Index c = 0; c < shape.outputs; ++c) {
    Vector direction = Vector::Zero(shape.outputs);
    direction[c] = 1;
    for (Index i = 0; i < result.rows(); ++i) {
      back.run(*this, at, i, direction);
      for (Index k = 0; k < shape.indices; ++k) {
        result(i, c) += back.index[k] * dot(&metric(k, 0), back.index.data(), shape.indices);
      }
    }
  }
  return result;
}

Padded Network::normal_equations(const Matrix& x, const Activations& at, const Quadratic& loss,
                                 bool head_fixed) const {
  const auto [K, H, C, periodic] = shape;
  const Index width = K * x.cols() + (head_fixed ? K + C : shape.free_head_size()) + 1;
  Padded gram(width, width);
  Padded rows;
  rows.reshape(kGramRows, width);
  rows.clear_padding();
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
      if (++filled == kGramRows) gram.add_gram(rows, std::exchange(filled, 0));
    }
  }
  gram.add_gram(rows, filled);
  return gram;
}

}  // namespace sbay::fit
