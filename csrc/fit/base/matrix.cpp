#include "fit/base/matrix.h"

namespace sbay::fit {

Padded::Padded(const Matrix& values) : Padded(values.rows(), values.cols()) {
  for (Index r = 0; r < rows_; ++r) std::copy_n(values.data() + r * columns_, columns_, row(r));
}

Matrix Padded::matrix(Index first) const {
  Matrix result(rows_, columns_ - first);
  double* to = result.data();
  for (Index r = 0; r < rows_; ++r) to = std::copy(row(r) + first, row(r) + columns_, to);
  return result;
}

Vector Padded::column(Index c) const {
  Vector result(rows_);
  for (Index r = 0; r < rows_; ++r) result[r] = row(r)[c];
  return result;
}

Matrix Padded::symmetric() const {
  constexpr Index kColumns = 32;  // at a time, so that the rows read stay in the cache
  Matrix whole = matrix();
  for (Index left = 0; left < rows_; left += kColumns) {
    for (Index r = left + 1; r < rows_; ++r) {
      for (Index c = left; c < min(r, left + kColumns); ++c) whole(r, c) = whole(c, r);
    }
  }
  return whole;
}

}  // namespace sbay::fit
