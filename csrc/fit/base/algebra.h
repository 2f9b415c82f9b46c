// Whole-matrix steps.
//
// Note [Few Eigen expressions]
// Every new shape of Eigen expression is compiled anew, in about a quarter of a second, and a
// product or a decomposition in several. Users wait for that when they install. So the engine keeps
// to whole vectors and matrices and their sums, and takes blocks, products and element-wise
// functions from here.
#pragma once

#include <concepts>
#include <functional>

#include "fit/base/matrix.h"

namespace sbay::fit {

Matrix transposed(const Matrix& a);
// A B
Matrix times(const Matrix& a, const Matrix& b);
// A B'
Matrix times_transposed(const Matrix& a, const Matrix& b);
// A x
Vector times_vector(const Matrix& a, const Vector& x);
// A'A
Matrix gram_of(const Matrix& a);
// A A'
Matrix inner_products(const Matrix& a);

Matrix rows_of(const Matrix& a, const Indices& rows);
Matrix columns_of(const Matrix& a, const Indices& columns);
Vector entries_of(const Vector& a, const Indices& rows);
Vector column_of(const Matrix& a, Index column);
Matrix block_of(const Matrix& a, Index top, Index left, Index rows, Index columns);
Matrix rows_of(const Matrix& a, Index first, Index count);
Matrix columns_of(const Matrix& a, Index first, Index count);
Vector entries_of(const Vector& a, Index first, Index count);
void put_block(const Matrix& block, Index top, Index left, Matrix& to);
// Entry (i, c) of the block goes to (rows[i], columns[c]).
void put_entries(const Matrix& block, const Indices& rows, const Indices& columns, Matrix& to);
// One above the other.
Matrix stacked(const std::vector<Matrix>& parts);
// Side by side.
Matrix joined(const Matrix& left, const Matrix& right);

Vector column_means(const Matrix& a);
Vector column_mean_squares(const Matrix& a);
// Each column's root mean square, plus `floor`.
Vector column_sizes(const Matrix& a, double floor);
Vector row_sums(const Matrix& a);
Vector row_squares(const Matrix& a);
// factor * a, plus `shift` in each row.
Matrix shifted(Matrix a, const Vector& shift, double factor = 1);
Matrix centred(const Matrix& a);
// Each column times its factor.
Matrix scaled_columns(Matrix a, const Vector& factors);
// Each column over its divisor.
Matrix divided_columns(Matrix a, const Vector& divisors);
Matrix scaled_rows(Matrix a, const Vector& factors);
// sum_m shares[m] parts[m]
Matrix blend(const Vector& shares, const std::vector<Matrix>& parts);
// Gram-Schmidt. A row that those above it span becomes zero.
Matrix orthonormal_rows(Matrix a);

template <class T>
concept Whole = std::same_as<T, Vector> || std::same_as<T, Matrix>;

// function(a[i], others[i]...) for each entry of a. The others are no shorter.
template <class Function, Whole Values, Whole... Others>
Values mapped(Function function, Values a, const Others&... others) {
  for (Index i = 0; i < a.size(); ++i) a.data()[i] = function(a.data()[i], others.data()[i]...);
  return a;
}

}  // namespace sbay::fit
