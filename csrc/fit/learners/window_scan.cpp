#include "fit/learners/window_scan.h"

#include "fit/base/algebra.h"

namespace sbay::fit {
namespace {

Matrix corners_of(const Matrix& gram) {
  Matrix corners = Matrix::Zero(gram.rows() + 1, gram.cols() + 1);
  for (Index i = 0; i < gram.rows(); ++i) {
    for (Index j = 0; j < gram.cols(); ++j)
      corners(i + 1, j + 1) = gram(i, j) + corners(i, j + 1) + corners(i + 1, j) - corners(i, j);
  }
  return corners;
}

Matrix gram_if_independent(const Matrix& x) {
  return Matrix::Identity(x.cols(), x.cols()) * row_squares(x).sum() / x.cols();
}

}  // namespace

WindowScan::WindowScan(Matrix x, bool independent)
    : x_(std::move(x)), corners_(corners_of(independent ? gram_if_independent(x_) : gram_of(x_))) {}

WindowScan::WindowScan(Matrix x, const Matrix& gram)
    : x_(std::move(x)), corners_(corners_of(gram)) {}

WindowFit WindowScan::best(const Vector& residual) const {
  const Vector pulls = row_of(times(transposed(residual), x_), 0);
  const Index p = x_.cols();
  const double rounding = 1e-9 * corners_.diagonal().maxCoeff();
  WindowFit fit;
  double most = 0;  // of the residual's squares, that a window explains
  for (Index a = 0; a < p; ++a) {
    double pull = 0;
    for (Index b = a + 1; b <= p; ++b) {
      pull += pulls[b - 1];
      const double norm = corners_(b, b) - 2 * corners_(a, b) + corners_(a, a);
      if (!(norm > rounding && pull * pull / norm > most)) continue;
      most = pull * pull / norm;
      fit = {0, a, b, pull / norm};
    }
  }
  if (most == 0) return fit;
  const double n = x_.rows();
  const double explained = min(most / residual.dot(residual), 1.0) * n / (n + 1);
  fit.gain = -(n * std::log1p(-explained) + std::log1p(n)) / 2 - std::log(p * p);
  return fit;
}

Vector WindowScan::weights(const WindowFit& fit) const {
  Vector result = Vector::Zero(x_.cols());
  std::fill(result.data() + fit.start, result.data() + fit.end, fit.weight);
  return result;
}

}  // namespace sbay::fit
