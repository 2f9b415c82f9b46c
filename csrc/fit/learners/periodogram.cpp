#include "fit/learners/periodogram.h"

#include <numbers>

#include "fit/base/algebra.h"
#include "fit/base/spectrum.h"

namespace sbay::fit {
namespace {

constexpr Index kWaveComponents = 3;
// Standard deviations each way, and the bins across them: up to 31 radians for each.
constexpr double kWaveReach = 2.5;
constexpr Index kBins = 50;
constexpr Index kSpeeds = 128;
constexpr double kSlowest = 5;  // radians for each standard deviation: tanh units follow less

double speed_of(Index k) {
  return std::numbers::pi * (k < kSpeeds / 2 ? k : k - kSpeeds) / kSpeeds * kBins / kWaveReach;
}

struct Complex {
  Matrix real, imaginary;
};

// The Fourier sums along the rows [lines, kBins] at the first `count` speeds, as [count, lines].
Complex fourier_sums(const Complex& values, Index count) {
  Matrix cosines(count, kBins);
  Matrix sines(count, kBins);
  for (Index k = 0; k < count; ++k) {
    for (Index bin = 0; bin < kBins; ++bin) {
      cosines(k, bin) = std::cos(2 * std::numbers::pi * k * bin / kSpeeds);
      sines(k, bin) = std::sin(2 * std::numbers::pi * k * bin / kSpeeds);
    }
  }
  const Matrix both = transposed(joined(values.real, values.imaginary));
  return {times(joined(cosines, sines), both), times(joined(-sines, cosines), both)};
}

}  // namespace

Wave strongest_wave(const Matrix& x, const Vector& y) {
  const Spectrum spectrum(gram_of(x) / x.rows());
  const Index rank = min(kWaveComponents, x.cols());
  const Matrix whiten = divided_columns(transposed(rows_of(spectrum.vectors, 0, rank)),
                                        mapped([](double v) { return std::sqrt(max(v, 1e-12)); },
                                               entries_of(spectrum.values, 0, rank)));
  const Matrix scores = times(x, whiten);
  const Vector r = centred(y);
  Complex sums{Matrix::Zero(std::lrint(std::pow(kBins, rank)), 1), {}};
  sums.imaginary = sums.real;
  for (Index i = 0; i < x.rows(); ++i) {
    if (!(row_of(scores, i).cwiseAbs().maxCoeff() < kWaveReach)) continue;
    Index cell = 0;
    for (Index d = 0; d < rank; ++d) {
      const auto bin = static_cast<Index>((scores(i, d) / kWaveReach + 1) / 2 * kBins);
      cell = cell * kBins + min(bin, kBins - 1);
    }
    sums.real(cell) += r[i];
  }
  // Each pass takes the last axis, and leaves its speeds first. r is real, so one needs only half.
  const auto speeds_on = [&](Index d) { return d == rank - 1 ? kSpeeds / 2 + 1 : kSpeeds; };
  for (Index d = rank - 1; d >= 0; --d) {
    for (Matrix* part : {&sums.real, &sums.imaginary}) part->resize(part->size() / kBins, kBins);
    sums = fourier_sums(sums, speeds_on(d));
  }
  Vector best = Vector::Zero(rank);
  Vector speeds(rank);
  double most = 0;
  for (Index cell = 0; cell < sums.real.size(); ++cell) {
    const double power = std::pow(sums.real(cell), 2) + std::pow(sums.imaginary(cell), 2);
    if (power <= most) continue;
    for (Index d = rank - 1, rest = cell; d >= 0; rest /= speeds_on(d--)) {
      speeds[d] = speed_of(rest % speeds_on(d));
    }
    if (speeds.norm() >= kSlowest) std::tie(best, most) = std::pair(speeds, power);
  }
  return {times_vector(whiten, best), most / (r.squaredNorm() + 1e-300)};
}

}  // namespace sbay::fit
