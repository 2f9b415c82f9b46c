#include "fit/base/matrix.h"

namespace sbay::fit {

Padded::Padded(const Matrix& values) {
  reshape(values.rows(), values.cols());
  clear_padding();
  for (Index r = 0; r < rows_; ++r) std::copy_n(values.data() + r * columns_, columns_, row(r));
}

Padded Padded::transpose_of(const Matrix& values) {
  Padded result;
  result.reshape(values.cols(), values.rows());
  result.clear_padding();
  cpu::kernels().transposed(values.data(), values.rows(), values.cols(), values.cols(),
                            result.row(0), result.stride_);
  return result;
}

void Padded::clear_padding() {
  constexpr Index kLast = cpu::padded<double>(1);  // a constant count needs no call of memset
  for (Index r = 1; r <= rows_ && stride_ > 0; ++r) std::fill_n(row(r) - kLast, kLast, 0.0);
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
  Matrix whole(rows_, rows_);
  cpu::kernels().transposed(row(0), rows_, rows_, stride_, whole.data(), rows_);
  for (Index r = 0; r < rows_; ++r) std::copy(row(r) + r, row(r) + rows_, &whole(r, r));
  return whole;
}

}  // namespace sbay::fit
