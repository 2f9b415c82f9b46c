#include "fit/model/novelty.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/base/errors.h"
#include "fit/base/statistics.h"

namespace sbay::fit {

std::pair<Matrix, Matrix> Subspace::split(const Matrix& x) const {
  Matrix left = shifted(columns_of(x, 0, mean.size()), -mean);
  const Matrix scores = times(left, components);
  left -= times_transposed(scores, components);
  return {scores, std::move(left)};
}

std::pair<Matrix, Matrix> Subspace::standardized(const Matrix& x) const {
  auto [scores, left] = split(x);
  return {divided_columns(std::move(scores), deviations), divided_columns(std::move(left), noise)};
}

Vector Subspace::log_distances(const Matrix& x) const {
  Vector result(x.rows());
  for (Index i = 0; i < x.rows(); ++i) {
    const double squares = (VectorView(&x(i, 0), origin.size()) - origin).squaredNorm();
    result[i] = std::log(squares / origin.size() + 1e-12) / 2;
  }
  return result;
}

Matrix Subspace::sizes(const Matrix& x) const {
  const auto [scores, left] = standardized(x);
  const Vector distances = log_distances(x);
  Matrix result(x.rows(), kOddities);
  for (Index i = 0; i < x.rows(); ++i) {
    result(i, 0) = row_of(scores, i).norm() / std::sqrt(scores.cols());
    result(i, 1) = row_of(left, i).norm() / std::sqrt(left.cols());
    result(i, 2) = row_of(left, i).cwiseAbs().maxCoeff();
    result(i, 3) = std::abs(distances[i] - typical[0]);
  }
  return result;
}

Matrix Novelty::scores(const Matrix& sizes) const {
  const Matrix parts = divided_columns(sizes, limits);
  Matrix greatest(parts.rows(), 1);
  for (Index i = 0; i < parts.rows(); ++i) greatest(i) = row_of(parts, i).maxCoeff();
  return joined(greatest, parts);
}

Indices Novelty::odd_among(const Indices& rows, const Matrix& sizes) const {
  const Matrix all = scores(sizes);
  Indices odd = rows;
  std::erase_if(odd, [&](Index i) { return !(all(i, 0) > 1); });
  return odd;
}

Vector Novelty::strangeness(const Matrix& sizes) const {
  return row_squares(columns_of(divided_columns(sizes, usual), 0, 2)) / 2;
}

// Ordinary curves' residuals point every way, so their median is small. Each constant is a mean
// square, in units of a usual curve's.
bool Novelty::have_shifted(const Matrix& scores, const Matrix& residuals) const {
  constexpr double kRepeat = 0.5;  // closer curves count as scans of one sample; others are 2 apart
  constexpr double kShift = 0.5;   // a new batch from the same instrument may move so much
  constexpr double kChance = 9;    // over the number of samples: three standard errors
  Indices samples;
  for (Index i = 0; i < residuals.rows(); ++i) {
    const auto repeats = [&](Index j) {
      const auto near = [&](const Matrix& a, double size) {
        return (row_of(a, i) - row_of(a, j)).squaredNorm() < kRepeat * size * size * a.cols();
      };
      return near(scores, usual[0]) && near(residuals, usual[1]);
    };
    if (std::ranges::none_of(samples, repeats)) samples.push_back(i);
  }
  if (std::ssize(samples) < kLeastBatch) return false;
  const Matrix places = transposed(rows_of(residuals, samples));
  double squares = 0;
  for (Index j = 0; j < places.rows(); ++j)
    squares += std::pow(quantile(row_of(places, j), 0.5), 2);
  return squares > (kShift + kChance / places.cols()) * usual[1] * usual[1] * places.rows();
}

void Novelty::check() const {
  const Subspace& s = subspace;
  const Index size = s.mean.size();
  check_saved(design && size > 0 && size <= design->size() && s.components.rows() == size &&
                  s.components.cols() == s.deviations.size() && s.noise.size() == size &&
                  s.origin.size() == size && s.typical.size() == 1 && limits.size() == kOddities &&
                  usual.size() == kOddities,
              "outlier score");
}

}  // namespace sbay::fit
