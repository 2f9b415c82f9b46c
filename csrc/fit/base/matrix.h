// Eigen types, and the bridge from them to the vector kernels. See Note [Few Eigen expressions].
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
using VectorSpan = Eigen::Map<Vector>;
using IndexMatrix = Eigen::Matrix<Index, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using Marks = Eigen::Matrix<bool, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using Indices = std::vector<Index>;

inline VectorView row_of(const Matrix& a, Index r) { return {a.data() + r * a.cols(), a.cols()}; }
inline VectorSpan row_in(Matrix& a, Index r) { return {a.data() + r * a.cols(), a.cols()}; }
inline VectorView flat(const Matrix& a) { return {a.data(), a.size()}; }

// Below this length, a plain loop is faster than calling a kernel.
inline constexpr Index kShortLoop = 8;

inline double dot(const double* a, const double* b, Index size) {
  if (size >= kShortLoop) return cpu::kernels().dot(a, b, size);
  double sum = 0;
  for (Index i = 0; i < size; ++i) sum += a[i] * b[i];
  return sum;
}
// to += factor * from
inline void add_scaled(double factor, const double* from, Index size, double* to) {
  if (size >= kShortLoop) return cpu::kernels().add_scaled(factor, from, size, to);
  for (Index i = 0; i < size; ++i) to[i] += factor * from[i];
}
// to [a_size, b_size] = a b'. Returns the end of what it wrote.
inline double* outer(const double* a, Index a_size, const double* b, Index b_size, double* to) {
  if (b_size >= kShortLoop) {
    cpu::kernels().outer(a, a_size, b, b_size, to);
  } else {
    for (Index j = 0; j < b_size; ++j) {
      for (Index i = 0; i < a_size; ++i) to[i * b_size + j] = a[i] * b[j];
    }
  }
  return to + a_size * b_size;
}

// Matrices of one shape: an array of three dimensions.
template <class Layer>
struct Stack : std::vector<Layer> {
  bool has_shape(Index count, Index rows, Index columns) const {
    return count > 0 && std::ssize(*this) == count && this->front().rows() == rows &&
           this->front().cols() == columns;
  }
};

// A matrix that is saved in the narrowest type that holds its values.
struct Compact : Matrix {
  using Matrix::Matrix;
  using Matrix::operator=;
};

// The logarithm of a product of positive factors, at the cost of few logarithms.
class LogProduct {
 public:
  void add(double factor) {
    product_ *= factor;
    if (product_ < 1e-100 || product_ > 1e100) [[unlikely]]
      sum_ += std::log(std::exchange(product_, 1));
  }
  double value() const { return sum_ + std::log(product_); }

 private:
  double sum_ = 0, product_ = 1;
};

// Rows that are held at a time, for Padded::add_gram.
inline constexpr Index kGramRows = 96;

// A matrix whose rows are padded and aligned for the kernels. It keeps its memory when reset.
class Padded {
 public:
  Padded() = default;
  explicit Padded(const Matrix& values);
  static Padded transpose_of(const Matrix& values);
  Padded(Index rows, Index columns) { reset(rows, columns); }

  // All zeros.
  void reset(Index rows, Index columns) {
    reshape(rows, columns);
    std::fill_n(values_.data(), rows_ * stride_, 0.0);
  }

  // Zeros the padding, and may zero other values too.
  void clear_padding();

  // With any values, in the padding too.
  void reshape(Index rows, Index columns) {
    rows_ = rows;
    columns_ = columns;
    stride_ = cpu::padded<double>(columns);
    if (std::ssize(values_) < rows * stride_) values_ = cpu::AlignedBuffer<double>(rows * stride_);
  }

  Index rows() const { return rows_; }
  Index cols() const { return columns_; }
  Index stride() const { return stride_; }
  const double* row(Index r) const { return values_.data() + r * stride_; }
  double* row(Index r) { return values_.data() + r * stride_; }
  double& operator()(Index r, Index c) { return row(r)[c]; }
  // A copy, from the column `first` on.
  Matrix matrix(Index first = 0) const;
  Vector column(Index c) const;

  // Becomes a [rows, depth], whose rows are `stride` apart, times b.
  void assign_product(const double* a, Index rows, Index depth, Index stride, const Padded& b) {
    reshape(rows, b.columns_);
    cpu::kernels().product(a, stride, rows, depth, b.row(0), columns_, values_.data());
  }
  void assign_product(const Matrix& a, const Padded& b) {
    assign_product(a.data(), a.rows(), a.cols(), a.cols(), b);
  }
  // Only as many of a's columns are read as b has rows.
  void assign_product(const Padded& a, const Padded& b) {
    assign_product(a.row(0), a.rows_, b.rows_, a.stride_, b);
  }

  // The upper triangle += A'A, where A is the first `count` rows of `rows`, of the same width.
  void add_gram(const Padded& rows, Index count) {
    cpu::kernels().add_gram(rows.values_.data(), count, columns_, stride_, values_.data());
  }

  // The upper triangle += (A'A) * (B'B), element by element, where `rows` is A above B.
  void add_gram_product(const Padded& rows, Index rows_of_a) {
    cpu::AlignedBuffer<double> scratch(rows_ * cpu::kPackedColumns);
    cpu::kernels().add_gram_product(rows.values_.data(), rows_of_a, rows.rows_, columns_, stride_,
                                    scratch.data(), values_.data());
  }

  // The upper triangle becomes that of these rows and columns of a square matrix. Any further
  // columns are to be filled after this.
  void take_upper(const Matrix& square, const std::vector<cpu::Run>& runs) {
    cpu::kernels().take_upper(square.data(), square.cols(), runs.data(), std::ssize(runs), row(0),
                              stride_);
  }

  // From the upper triangle.
  Matrix symmetric() const;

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

  // After factor(): solve(U, rhs), in the leading block of U that is as large as rhs.
  Vector back_substitute(Vector rhs) const {
    cpu::kernels().back_substitute(row(0), rhs.size(), stride_, rhs.data());
    return rhs;
  }

  void tanh() { cpu::kernels().tanh(values_.data(), rows_ * stride_); }

 private:
  Index rows_ = 0, columns_ = 0, stride_ = 0;
  cpu::AlignedBuffer<double> values_;
};

}  // namespace sbay::fit
