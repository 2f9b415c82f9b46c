#include "fit/base/spectrum.h"

#include <Eigen/Eigenvalues>
#include <stdexcept>

#include "fit/base/algebra.h"

namespace sbay::fit {
namespace {

// Householder's reduction, A = Q T Q' with Q the product of the I - v v'. Row k of a keeps step k's
// v, right of the diagonal. Returns the entries of T below its diagonal, which is a's.
// Eigen's own takes longer to compile than any other part of the engine.
Vector tridiagonalise(Matrix& a) {
  const Index n = a.rows();
  Vector below(n - 1);
  Vector w(n);
  for (Index k = 0; k + 1 < n; ++k) {
    const Index m = n - k - 1;
    double* v = &a(k, k + 1);
    below[k] = -std::copysign(std::sqrt(dot(v, v, m)), v[0]);
    v[0] -= below[k];
    const double squares = dot(v, v, m);
    VectorSpan(v, m) *= squares > 1e-290 ? std::sqrt(2 / squares) : 0;
    // The rest becomes A - v w' - w v'.
    for (Index i = 0; i < m; ++i) w[i] = dot(&a(k + 1 + i, k + 1), v, m);
    add_scaled(-dot(w.data(), v, m) / 2, v, m, w.data());
    for (Index i = 0; i < m; ++i) {
      add_scaled(-v[i], w.data(), m, &a(k + 1 + i, k + 1));
      add_scaled(-w[i], v, m, &a(k + 1 + i, k + 1));
    }
  }
  return below;
}

}  // namespace

Spectrum::Spectrum(Matrix matrix) : values(matrix.rows()), vectors(matrix.rows(), matrix.rows()) {
  const Index n = matrix.rows();
  if (n == 0) return;
  double scale = 1e-300;  // keeps the squares in range
  for (Index i = 0; i < n; ++i) scale = max(scale, std::abs(matrix(i, i)));
  VectorSpan(matrix.data(), matrix.size()) *= 1 / scale;
  const Vector below = tridiagonalise(matrix);
  for (Index i = 0; i < n; ++i) values[i] = matrix(i, i);
  Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver;
  solver.computeFromTridiagonal(values, below);
  if (solver.info() != Eigen::Success || !std::isfinite(values.sum())) {
    throw std::runtime_error("The features are not finite. Look for extreme values in X and y.");
  }
  for (Index i = 0; i < n; ++i) {
    values[i] = max(0.0, scale * solver.eigenvalues()[n - 1 - i]);
    double* vector = &vectors(i, 0);
    std::copy_n(solver.eigenvectors().data() + (n - 1 - i) * n, n, vector);
    for (Index k = n - 2; k >= 0; --k) {
      const double* v = &matrix(k, k + 1);
      add_scaled(-dot(v, vector + k + 1, n - k - 1), v, n - k - 1, vector + k + 1);
    }
  }
}

}  // namespace sbay::fit
