// Whole-matrix steps. They are plain functions, so that Eigen's templates are compiled once.
#pragma once

#include "fit/base/matrix.h"

namespace sbay::fit {

Matrix transposed(const Matrix& a);
// A B
Matrix times(const Matrix& a, const Matrix& b);
// A B'
Matrix times_transposed(const Matrix& a, const Matrix& b);
// A x
Vector times_vector(const Matrix& a, const Vector& x);
// A A'
Matrix inner_products(const Matrix& a);

Matrix rows_of(const Matrix& a, const Indices& rows);
Vector entries_of(const Vector& a, const Indices& rows);
// One above the other.
Matrix stacked(const std::vector<Matrix>& parts);
// Side by side.
Matrix joined(const Matrix& left, const Matrix& right);

Vector column_means(const Matrix& a);
Vector column_mean_squares(const Matrix& a);
Vector row_squares(const Matrix& a);
// factor * a, plus `shift` in each row.
Matrix shifted(Matrix a, const Vector& shift, double factor = 1);
Matrix centred(const Matrix& a);
// Each column times its factor.
Matrix scaled_columns(Matrix a, const Vector& factors);
// sum_m shares[m] parts[m]
Matrix blend(const Vector& shares, const std::vector<Matrix>& parts);
// Gram-Schmidt. A row that those above it span becomes zero.
Matrix orthonormal_rows(Matrix a);

// Of a symmetric matrix, largest first. The vectors are rows.
struct Spectrum {
  Vector values;
  Matrix vectors;

  explicit Spectrum(const Matrix& matrix);
};

}  // namespace sbay::fit
