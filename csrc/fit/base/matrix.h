// Eigen types, and the bridge from them to the vector kernels.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <utility>
#include <vector>

#include "cpu/aligned.h"

namespace sbay::fit {

using Matrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using Vector = Eigen::VectorXd;
using MatrixView = Eigen::Map<const Matrix>;
using VectorView = Eigen::Map<const Vector>;
using IndexMatrix = Eigen::Matrix<Index, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using Marks = Eigen::Matrix<bool, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using Indices = std::vector<Index>;

// Matrices of one shape: an array of three dimensions.
template <class Layer>
struct Stack : std::vector<Layer> {
  bool has_shape(Index count, Index rows, Index columns) const {
    return count > 0 && std::ssize(*this) == count && this->front().rows() == rows &&
           this->front().cols() == columns;
  }
};

// The logarithm of a product of positive factors, at the cost of few logarithms.
class LogProduct {
 public:
  void add(double factor) {
    product_ *= factor;
    if (product_ < 1e-100 || product_ > 1e100) sum_ += std::log(std::exchange(product_, 1));
  }
  double value() const { return sum_ + std::log(product_); }

 private:
  double sum_ = 0, product_ = 1;
};

// A matrix whose rows are padded and aligned for the kernels. It keeps its memory when reset.
class Padded {
 public:
  using View = Eigen::Map<Matrix, Eigen::Unaligned, Eigen::OuterStride<>>;

  using ConstView = Eigen::Map<const Matrix, Eigen::Unaligned, Eigen::OuterStride<>>;

  Padded() = default;
  template <class Derived>
  explicit Padded(const Eigen::MatrixBase<Derived>& values) : Padded(values.rows(), values.cols()) {
    view() = values;
  }
  Padded(Index rows, Index columns) { reset(rows, columns); }

  // All zeros.
  void reset(Index rows, Index columns) {
    std::fill_n(values_.data(), lesser(std::ssize(values_), rows * cpu::padded<double>(columns)),
                0);
    reshape(rows, columns);
  }

  // With any values, in the padding too.
  void reshape(Index rows, Index columns) {
    rows_ = rows;
    columns_ = columns;
    stride_ = cpu::padded<double>(columns);
    if (std::ssize(values_) < rows * stride_) values_.resize(rows * stride_);
  }

  Index rows() const { return rows_; }
  Index stride() const { return stride_; }
  const double* row(Index r) const { return values_.data() + r * stride_; }
  double* row(Index r) { return values_.data() + r * stride_; }
  View view() { return {values_.data(), rows_, columns_, Eigen::OuterStride<>(stride_)}; }

  ConstView view() const {
    return {values_.data(), rows_, columns_, Eigen::OuterStride<>(stride_)};
  }

  // Becomes a times the rows of b from `first` on. The rows of a must be contiguous.
  template <class Left>
  void assign_product(const Left& a, const Padded& b, Index first = 0) {
    if (rows_ != a.rows() || columns_ != b.columns_ || a.cols() == 0) reset(a.rows(), b.columns_);
    if (a.size() == 0) return;
    cpu::kernels().product(a.data(), a.outerStride(), rows_, a.cols(),
                           b.values_.data() + first * stride_, columns_, values_.data());
  }

  // The upper triangle += A'A, where A is the first `count` rows of `rows`, of the same width.
  void add_gram(const Padded& rows, Index count) {
    cpu::kernels().add_gram(rows.values_.data(), count, columns_, stride_, values_.data());
  }

  // The upper triangle += (A'A) * (B'B), element by element, where `rows` is A above B.
  void add_gram_product(const Padded& rows, Index rows_of_a) {
    cpu::AlignedVector<double> scratch(rows_ * cpu::kPackedColumns);
    cpu::kernels().add_gram_product(rows.values_.data(), rows_of_a, rows.rows_, columns_, stride_,
                                    scratch.data(), values_.data());
  }

  Matrix symmetric() const {
    Matrix whole = view();
    for (Index r = 1; r < rows_; ++r) {
      for (Index c = 0; c < r; ++c) whole(r, c) = whole(c, r);
    }
    return whole;
  }

  // [A | B] becomes [U | solve(U', B)], where A = U'U. Only A's upper triangle is read.
  bool factor() { return cpu::kernels().cholesky(values_.data(), rows_, stride_); }

  // After factor().
  double half_log_determinant() const {
    LogProduct product;
    for (Index r = 0; r < rows_; ++r) product.add(row(r)[r]);
    return product.value();
  }

  // After factor(): `root` becomes solve(U', I), so that the inverse of A is root' root.
  void inverse_root(Padded& root) const {
    root.reset(rows_, rows_);
    cpu::kernels().inverse_root(row(0), rows_, stride_, root.row(0), root.stride_);
  }

  // After factor(): solve(U, rhs).
  Vector back_substitute(Vector rhs) const {
    for (Index r = rows_ - 1; r >= 0; --r) {
      const Index later = rows_ - r - 1;
      rhs[r] = (rhs[r] - VectorView(row(r) + r + 1, later).dot(rhs.tail(later))) / row(r)[r];
    }
    return rhs;
  }

  void tanh() { cpu::kernels().tanh(values_.data(), rows_ * stride_); }

 private:
  Index rows_ = 0, columns_ = 0, stride_ = 0;
  cpu::AlignedVector<double> values_;
};

// A'A
template <class Derived>
Matrix gram_of(const Eigen::MatrixBase<Derived>& a) {
  const Padded rows(a);
  Padded gram(a.cols(), a.cols());
  gram.add_gram(rows, a.rows());
  return gram.symmetric();
}

}  // namespace sbay::fit
