#include "fit/model/widths.h"

#include <algorithm>
#include <array>
#include <numbers>

#include "fit/base/algebra.h"
#include "fit/base/errors.h"
#include "fit/base/statistics.h"

namespace sbay::fit {
namespace {

constexpr Index kKnots = 17;
constexpr double kReach = 2;  // in normal scores: few rows lie further out
constexpr std::array kBandwidths{1e9, 1.0, 0.5, 0.25};  // in those too
constexpr double kLeastSquare = 4e-4;   // of the mean: a side may have no errors at all
constexpr double kSimplerWithin = 0.5;  // standard errors of the best
constexpr Index kSlopeKnots = 4;

double score_of(Index knot) { return kReach * (2.0 * knot / (kKnots - 1) - 1); }

// The one that is nearest to the normal score of each of n ranks.
Indices knots_of_ranks(Index n) {
  Indices knots(n);
  for (Index i = 0; i < n; ++i) {
    const double place = (2 * i + 1.0) / n - 1;
    const double z = std::copysign(min(normal_reach(std::abs(place)), kReach), place);
    knots[i] = std::lrint((z / kReach + 1) / 2 * (kKnots - 1));
  }
  return knots;
}

struct Smoothed {
  Matrix means;   // [K, 2]
  Vector losses;  // [n]: each row's gamma quasi-likelihood, if it is left out
};

// `squares` [n, 2] are the errors' on each side. If `tied`, the sides share their mean.
Smoothed smoothed(const Matrix& squares, const Indices& knots, double bandwidth, bool tied) {
  const Index n = squares.rows();
  const Matrix values = tied ? times(squares, Matrix::Constant(2, 2, 0.5)) : squares;
  Matrix weights(kKnots, n);
  for (Index k = 0; k < kKnots; ++k) {
    for (Index i = 0; i < n; ++i) {
      weights(k, i) = std::exp(-std::pow((score_of(k) - score_of(knots[i])) / bandwidth, 2) / 2);
    }
  }
  const Matrix sums = times(weights, values);
  const Vector counts = row_sums(weights);
  Smoothed result{scaled_rows(sums, mapped([](double c) { return 1 / c; }, counts)),
                  Vector::Zero(n)};
  for (Index i = 0; i < n; ++i) {
    for (Index side = 0; side < 2; ++side) {
      const double others = (sums(knots[i], side) - values(i, side)) / (counts[knots[i]] - 1);
      const double mean = others > kLeastSquare ? others : kLeastSquare;
      result.losses[i] += squares(i, side) / mean + std::log(mean);
    }
  }
  return result;
}

// [K, 2]: the semivariances, from errors in the order of their predictions.
Matrix semivariances(const Vector& errors, const Indices& knots, double units) {
  const Index n = errors.size();
  const double size = errors.cwiseAbs().maxCoeff();
  if (!(size > 0 && std::isfinite(size)) || n < kKnots) return Matrix::Ones(kKnots, 2);
  Matrix squares = Matrix::Zero(n, 2);
  for (Index i = 0; i < n; ++i) squares(i, errors[i] < 0 ? 0 : 1) = std::pow(errors[i] / size, 2);
  const double mean = flat(squares).mean();
  squares = mapped([=](double v) { return v / mean + kLeastSquare; }, squares);
  std::vector<Smoothed> fits;  // the simplest first
  fits.reserve(2 * kBandwidths.size());
  for (const double bandwidth : kBandwidths) {
    for (const bool tied : {true, false}) fits.push_back(smoothed(squares, knots, bandwidth, tied));
  }
  const Smoothed& best =
      *std::ranges::min_element(fits, {}, [](const Smoothed& fit) { return fit.losses.sum(); });
  for (const Smoothed& fit : fits) {
    const Vector excess = fit.losses - best.losses;
    if (excess.sum() <= kSimplerWithin * centred(excess).norm() * std::sqrt(n / units)) {
      return fit.means;
    }
  }
  return best.means;
}

}  // namespace

std::pair<double, double> Widths::operator()(Index target, double prediction) const {
  const double* knots = &at(target, 0);
  const Index last = at.cols() - 1;
  const Index right = std::upper_bound(knots + 1, knots + last, prediction) - knots;
  const bool past = prediction > knots[last];
  const Index left = past ? last - kSlopeKnots : right - 1;
  const double step = knots[right] - knots[left];
  const double share = step > 0 ? max(0.0, (prediction - knots[left]) / step) : 1;
  const auto reach = [&](const Matrix& side) {
    const double value = std::lerp(side(target, left), side(target, right), share);
    return past ? max(value, side(target, last)) : value;
  };
  return {reach(below), reach(above)};
}

void Widths::check() const {
  const auto fits = [&](const Matrix& side) {
    return side.rows() == at.rows() && side.cols() == at.cols() && side.minCoeff() > 0;
  };
  check_saved(at.rows() > 0 && at.cols() > kSlopeKnots && lowest.size() == at.rows() &&
                  fits(below) && fits(above),
              "intervals' width");
}

Widths even_widths(Vector lowest) {
  const Matrix ones = Matrix::Ones(lowest.size(), kKnots);
  return {ones, ones, ones, std::move(lowest)};
}

Widths fit_widths(const Matrix& predictions, const Matrix& errors, double units, Vector lowest) {
  Widths widths = even_widths(std::move(lowest));
  Indices knots;
  for (Index c = 0; c < predictions.cols(); ++c) {
    const Indices rows = known_places(column_of(errors, c));
    if (rows.empty()) continue;
    if (knots.size() != rows.size()) knots = knots_of_ranks(std::ssize(rows));
    const Vector own = entries_of(column_of(predictions, c), rows);
    const Matrix squares =
        semivariances(entries_of(column_of(errors, c), picked(rows, order_of(own))), knots,
                      units * rows.size() / errors.rows());
    for (Index k = 0; k < kKnots; ++k) {
      widths.at(c, k) = quantile(own, std::erfc(-score_of(k) / std::numbers::sqrt2) / 2);
      widths.below(c, k) = std::sqrt(squares(k, 0));
      widths.above(c, k) = std::sqrt(squares(k, 1));
    }
  }
  return widths;
}

}  // namespace sbay::fit
