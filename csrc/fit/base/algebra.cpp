#include "fit/base/algebra.h"

#include <Eigen/Eigenvalues>

namespace sbay::fit {
namespace {

constexpr Index kThin = 4;  // a side below which padding would cost more than the product

}  // namespace

Matrix transposed(const Matrix& a) { return a.transpose(); }

Matrix times(const Matrix& a, const Matrix& b) {
  if (b.cols() < kThin) return times_transposed(a, transposed(b));
  Padded result;
  result.assign_product(a, Padded(b));
  return result.view();
}

Matrix times_transposed(const Matrix& a, const Matrix& b) {
  if (lesser(a.rows(), b.rows()) >= 2 * kThin) return times(a, transposed(b));
  Matrix result(a.rows(), b.rows());
  cpu::kernels().dots(a.data(), a.rows(), b.data(), b.rows(), a.cols(), result.data());
  return result;
}

Vector times_vector(const Matrix& a, const Vector& x) {
  Vector result(a.rows());
  cpu::kernels().dots(a.data(), a.rows(), x.data(), 1, a.cols(), result.data());
  return result;
}

Matrix inner_products(const Matrix& a) { return gram_of(a.transpose()); }

Matrix rows_of(const Matrix& a, const Indices& rows) {
  Matrix result(std::ssize(rows), a.cols());
  for (Index i = 0; i < result.rows(); ++i) result.row(i) = a.row(rows[i]);
  return result;
}

Vector entries_of(const Vector& a, const Indices& rows) {
  Vector result(std::ssize(rows));
  for (Index i = 0; i < result.size(); ++i) result[i] = a[rows[i]];
  return result;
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
  result.leftCols(left.cols()) = left;
  result.rightCols(right.cols()) = right;
  return result;
}

Vector column_means(const Matrix& a) {
  Vector sum = Vector::Zero(a.cols());
  for (Index i = 0; i < a.rows(); ++i) sum += a.row(i);
  return sum / a.rows();
}

Vector column_mean_squares(const Matrix& a) { return column_means(a.cwiseAbs2()); }

Vector row_squares(const Matrix& a) { return a.rowwise().squaredNorm(); }

Matrix shifted(Matrix a, const Vector& shift, double factor) {
  for (Index i = 0; i < a.rows(); ++i) a.row(i) = factor * a.row(i) + shift.transpose();
  return a;
}

Matrix centred(const Matrix& a) { return shifted(a, -column_means(a)); }

Matrix scaled_columns(Matrix a, const Vector& factors) {
  for (Index i = 0; i < a.rows(); ++i) a.row(i).array() *= factors.transpose().array();
  return a;
}

Matrix blend(const Vector& shares, const std::vector<Matrix>& parts) {
  Matrix sum = shares[0] * parts[0];
  for (Index m = 1; m < shares.size(); ++m) sum += shares[m] * parts[m];
  return sum;
}

Matrix orthonormal_rows(Matrix a) {
  for (Index i = 0; i < a.rows(); ++i) {
    const double before = a.row(i).norm();
    for (int pass = 0; pass < 2; ++pass) {  // one leaves the rounding of what it removed
      for (Index j = 0; j < i; ++j) a.row(i) -= a.row(i).dot(a.row(j)) * a.row(j);
    }
    const double after = a.row(i).norm();
    a.row(i) *= after > 1e-13 * before ? 1 / after : 0;
  }
  return a;
}

Spectrum::Spectrum(const Matrix& matrix) {
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(matrix);
  values = solver.eigenvalues().reverse().cwiseMax(0);
  vectors = solver.eigenvectors().rowwise().reverse().transpose();
}

}  // namespace sbay::fit
