#pragma once

#include <gtest/gtest.h>

#include "fit/base/matrix.h"
#include "fit/base/runtime.h"

namespace sbay::fit {

inline Matrix normal_matrix(Index rows, Index columns, Random& random) {
  Matrix matrix(rows, columns);
  for (Index i = 0; i < matrix.size(); ++i) matrix.data()[i] = random.normal();
  return matrix;
}

inline double distance(const Matrix& a, const Matrix& b) { return (a - b).cwiseAbs().maxCoeff(); }

}  // namespace sbay::fit
