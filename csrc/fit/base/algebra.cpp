#include "fit/base/algebra.h"

namespace sbay::fit {
namespace {

constexpr Index kThin = 4;  // a side below which padding would cost more than the product

Matrix times_padded(const Matrix& a, const Padded& b) {
  Padded result;
  result.assign_product(a, b);
  return result.matrix();
}

Matrix gram_of_padded(const Padded& a) {
  Padded gram(a.cols(), a.cols());
  gram.add_gram(a, a.rows());
  return gram.symmetric();
}

}  // namespace

Matrix transposed(const Matrix& a) {
  if (min(a.rows(), a.cols()) == 1) return MatrixView(a.data(), a.cols(), a.rows());
  Matrix result(a.cols(), a.rows());
  cpu::kernels().transposed(a.data(), a.rows(), a.cols(), a.cols(), result.data(), a.rows());
  return result;
}

Matrix times(const Matrix& a, const Matrix& b) {
  return b.cols() < kThin ? times_transposed(a, transposed(b)) : times_padded(a, Padded(b));
}

Matrix times_transposed(const Matrix& a, const Matrix& b) {
  if (min(a.rows(), b.rows()) >= 2 * kThin) return times_padded(a, Padded::transpose_of(b));
  Matrix result(a.rows(), b.rows());
  cpu::kernels().dots(a.data(), a.rows(), b.data(), b.rows(), a.cols(), result.data());
  return result;
}

Vector times_vector(const Matrix& a, const Vector& x) {
  Vector result(a.rows());
  cpu::kernels().dots(a.data(), a.rows(), x.data(), 1, a.cols(), result.data());
  return result;
}

Matrix gram_of(const Matrix& a) { return gram_of_padded(Padded(a)); }

Matrix inner_products(const Matrix& a) { return gram_of_padded(Padded::transpose_of(a)); }

Matrix rows_of(const Matrix& a, const Indices& rows) {
  Matrix result(std::ssize(rows), a.cols());
  for (Index i = 0; i < result.rows(); ++i)
    std::copy_n(row_of(a, rows[i]).data(), a.cols(), row_in(result, i).data());
  return result;
}

Matrix columns_of(const Matrix& a, const Indices& columns) {
  Matrix result(a.rows(), std::ssize(columns));
  for (Index i = 0; i < result.rows(); ++i) {
    for (Index c = 0; c < result.cols(); ++c) result(i, c) = a(i, columns[c]);
  }
  return result;
}

Vector entries_of(const Vector& a, const Indices& rows) {
  Vector result(std::ssize(rows));
  for (Index i = 0; i < result.size(); ++i) result[i] = a[rows[i]];
  return result;
}

Vector column_of(const Matrix& a, Index column) {
  Vector result(a.rows());
  for (Index i = 0; i < a.rows(); ++i) result[i] = a(i, column);
  return result;
}

Matrix block_of(const Matrix& a, Index top, Index left, Index rows, Index columns) {
  Matrix result(rows, columns);
  for (Index r = 0; r < rows; ++r) {
    std::copy_n(row_of(a, top + r).data() + left, columns, row_in(result, r).data());
  }
  return result;
}

Matrix rows_of(const Matrix& a, Index first, Index count) {
  return block_of(a, first, 0, count, a.cols());
}

Matrix columns_of(const Matrix& a, Index first, Index count) {
  return block_of(a, 0, first, a.rows(), count);
}

Vector entries_of(const Vector& a, Index first, Index count) {
  return VectorView(a.data() + first, count);
}

void put_entries(const Matrix& block, const Indices& rows, const Indices& columns, Matrix& to) {
  for (Index i = 0; i < block.rows(); ++i) {
    for (Index c = 0; c < block.cols(); ++c) to(rows[i], columns[c]) = block(i, c);
  }
}

void put_block(const Matrix& block, Index top, Index left, Matrix& to) {
  for (Index r = 0; r < block.rows(); ++r) {
    std::copy_n(row_of(block, r).data(), block.cols(), row_in(to, top + r).data() + left);
  }
}

Matrix stacked(const std::vector<Matrix>& parts) {
  Index rows = 0;
  for (const Matrix& part : parts) rows += part.rows();
  Matrix result(rows, parts.empty() ? 0 : parts[0].cols());
  double* to = result.data();
  for (const Matrix& part : parts) to = std::copy_n(part.data(), part.size(), to);
  return result;
}

Matrix joined(const Matrix& left, const Matrix& right) {
  Matrix result(left.rows(), left.cols() + right.cols());
  put_block(left, 0, 0, result);
  put_block(right, 0, left.cols(), result);
  return result;
}

Vector column_means(const Matrix& a) {
  Vector sum = Vector::Zero(a.cols());
  for (Index i = 0; i < a.rows(); ++i) add_scaled(1, row_of(a, i).data(), a.cols(), sum.data());
  return sum / a.rows();
}

Vector column_mean_squares(const Matrix& a) {
  Vector sum = Vector::Zero(a.cols());
  for (Index i = 0; i < a.rows(); ++i) sum += row_of(a, i).cwiseAbs2();
  return sum / a.rows();
}

Vector column_sizes(const Matrix& a, double floor) {
  return mapped([=](double square) { return std::sqrt(square) + floor; }, column_mean_squares(a));
}

Vector row_sums(const Matrix& a) {
  Vector sums = Vector::Zero(a.rows());
  for (Index i = 0; i < a.rows(); ++i) {
    for (Index c = 0; c < a.cols(); ++c) sums[i] += a(i, c);
  }
  return sums;
}

Vector row_squares(const Matrix& a) {
  Vector sums(a.rows());
  for (Index i = 0; i < a.rows(); ++i)
    sums[i] = dot(row_of(a, i).data(), row_of(a, i).data(), a.cols());
  return sums;
}

Matrix shifted(Matrix a, const Vector& shift, double factor) {
  for (Index i = 0; i < a.rows(); ++i) row_in(a, i) = factor * row_of(a, i) + shift;
  return a;
}

Matrix centred(const Matrix& a) { return shifted(a, -column_means(a)); }

Matrix scaled_columns(Matrix a, const Vector& factors) {
  for (Index i = 0; i < a.rows(); ++i) row_in(a, i) = row_of(a, i).cwiseProduct(factors);
  return a;
}

Matrix divided_columns(Matrix a, const Vector& divisors) {
  return scaled_columns(std::move(a), mapped([](double d) { return 1 / d; }, divisors));
}

Matrix scaled_rows(Matrix a, const Vector& factors) {
  for (Index i = 0; i < a.rows(); ++i) {
    for (Index c = 0; c < a.cols(); ++c) a(i, c) *= factors[i];
  }
  return a;
}

Matrix blend(const Vector& shares, const std::vector<Matrix>& parts) {
  Matrix sum = Matrix::Zero(parts[0].rows(), parts[0].cols());
  for (Index m = 0; m < shares.size(); ++m)
    add_scaled(shares[m], parts[m].data(), sum.size(), sum.data());
  return sum;
}

Matrix orthonormal_rows(Matrix a) {
  const Index size = a.cols();
  for (Index i = 0; i < a.rows(); ++i) {
    double* row = row_in(a, i).data();
    const double before = std::sqrt(dot(row, row, size));
    for (int pass = 0; pass < 2; ++pass) {  // one leaves the rounding of what it removed
      for (const double* above = a.data(); above < row; above += size) {
        add_scaled(-dot(row, above, size), above, size, row);
      }
    }
    const double after = std::sqrt(dot(row, row, size));
    row_in(a, i) *= after > 1e-13 * before ? 1 / after : 0;
  }
  return a;
}

}  // namespace sbay::fit
