// Eigen types, and the bridge from them to the vector kernels.
#pragma once

#include <Eigen/Core>
#include <vector>

#include "cpu/aligned.h"

namespace sbay::fit {

using Matrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using Vector = Eigen::VectorXd;
using MatrixView = Eigen::Map<const Matrix>;
using VectorView = Eigen::Map<const Vector>;
using Indices = std::vector<Index>;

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
    rows_ = rows;
    columns_ = columns;
    stride_ = cpu::padded<double>(columns);
    values_.assign(rows * stride_, 0);
  }

  Index rows() const { return rows_; }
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

  Matrix symmetric() { return view().selfadjointView<Eigen::Upper>(); }

  // [A | B] becomes [U | solve(U', B)], where A = U'U. Only A's upper triangle is read.
  bool factor() { return cpu::kernels().cholesky(values_.data(), rows_, stride_); }

  // After factor().
  double half_log_determinant() { return view().leftCols(rows_).diagonal().array().log().sum(); }

  // After factor(): solve(U, rhs).
  Vector back_substitute(const Vector& rhs) {
    return view().leftCols(rows_).triangularView<Eigen::Upper>().solve(rhs);
  }

  void tanh() { cpu::kernels().tanh(values_.data(), std::ssize(values_)); }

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

// A B
template <class Derived>
Matrix product_of(const Matrix& a, const Eigen::MatrixBase<Derived>& b) {
  Padded result;
  result.assign_product(a, Padded(b));
  return result.view();
}

}  // namespace sbay::fit
