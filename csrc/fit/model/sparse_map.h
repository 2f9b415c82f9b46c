// A matrix with a few entries in each column.
#pragma once

#include "fit/base/matrix.h"

namespace sbay::fit {

struct SparseMap {
  IndexMatrix rows;  // [entries, columns]
  Matrix weights;    // the same shape

  static SparseMap identity(Index size, Index entries = 1) {
    SparseMap map{IndexMatrix(entries, size), Matrix::Zero(entries, size)};
    for (Index i = 0; i < map.rows.size(); ++i) map.rows(i) = i % size;
    std::fill_n(map.weights.data(), size, 1);
    return map;
  }

  // x times the matrix.
  Matrix apply(const Matrix& x) const {
    Matrix result = Matrix::Zero(x.rows(), rows.cols());
    for_each_entry(x.rows(), [&](Index i, Index from, Index to, double weight) {
      result(i, to) += weight * x(i, from);
    });
    return result;
  }

  // w times the transpose of a square one.
  Matrix back(const Matrix& w) const {
    Matrix result = Matrix::Zero(w.rows(), rows.cols());
    for_each_entry(w.rows(), [&](Index i, Index from, Index to, double weight) {
      result(i, from) += weight * w(i, to);
    });
    return result;
  }

 private:
  template <class Visit>
  void for_each_entry(Index count, Visit visit) const {
    for (Index i = 0; i < count; ++i) {
      for (Index e = 0; e < rows.rows(); ++e) {
        for (Index j = 0; j < rows.cols(); ++j) visit(i, rows(e, j), j, weights(e, j));
      }
    }
  }
};

}  // namespace sbay::fit
