#include "fit/training/ordinary.h"

#include <algorithm>
#include <array>

#include "fit/base/algebra.h"
#include "fit/base/spectrum.h"
#include "fit/base/statistics.h"

namespace sbay::fit {
namespace {

constexpr Index kLeastRows = 10;            // fewer say nothing of what is ordinary
constexpr Index kRowsForComponents = 1000;  // enough to learn them
constexpr Index kMostComponents = 12;
constexpr Index kRowsPerComponent = 8;
constexpr Index kOrdinaryFolds = 4;
// Of the mean residual, so that a place that was always quiet does not rule.
constexpr double kNoiseFloor = 0.1;
constexpr double kLeastSize = 1e-5;  // of a feature's standard deviation: less is rounding
// A limit is this factor above the upper tail of the held-out training curves, and at least the
// second factor above their median. The tail leaves out as many as may be odd themselves.
constexpr double kTail = 0.95;
constexpr std::array kMargins{2.0, 2.0, 2.0, 1.5};  // a log size has light tails
constexpr double kLeastMargin = 2.5;
constexpr std::array kLeastLimits{0.0, 0.0, 0.0, 0.05};  // curves may all have been given one size

// [count, F]: the leading right singular vectors of x [n, F], by randomised subspace iteration
// (Halko, Martinsson and Tropp, 2011).
Matrix principal_axes(const Matrix& x, Index count) {
  constexpr Index kSpare = 8;
  const Padded rows(x);
  const Padded columns = Padded::transpose_of(x);
  Random random(0);
  Matrix mixes(count + kSpare, x.rows());
  for (Index i = 0; i < mixes.size(); ++i) mixes(i) = random.sign();
  Padded axes;
  Padded scores;
  axes.assign_product(mixes, rows);
  for (int step = 0; step < 2; ++step) {
    scores.assign_product(axes, columns);
    axes.assign_product(orthonormal_rows(scores.matrix()), rows);
  }
  const Matrix spanning = axes.matrix();
  return orthonormal_rows(
      times(rows_of(Spectrum(inner_products(spanning)).vectors, 0, count), spanning));
}

Subspace subspace_of(const Matrix& features, const Indices& rows, const Vector& origin) {
  const Index size = origin.size();
  const Matrix x = columns_of(rows_of(features, spread_rows(rows, kRowsForComponents)), 0, size);
  const Index count =
      max<Index>(1, std::min<Index>({kMostComponents, x.rows() / kRowsPerComponent, size / 3}));
  Subspace s{
      column_means(x), transposed(principal_axes(centred(x), count)), {}, origin, origin, {}};
  const auto [scores, left] = s.split(x);
  s.deviations = column_sizes(scores, kLeastSize);
  const Vector variance = column_mean_squares(left);
  const double floor = kNoiseFloor * variance.mean() + kLeastSize * kLeastSize;
  for (Index j = 0; j < size; ++j) {
    const Index from = max<Index>(j - 2, 0);
    s.noise[j] = std::sqrt(variance.segment(from, min(j + 3, size) - from).mean() + floor);
  }
  s.typical.setConstant(1, quantile(s.log_distances(x), 0.5));
  return s;
}

void set_limits(Novelty& novelty, const Matrix& sizes) {
  for (Index k = 0; k < kOddities; ++k) {
    novelty.usual[k] = lower_quantile(column_of(sizes, k), 0.5) + kLeastSize;
    novelty.limits[k] =
        std::max({kMargins[k] * (lower_quantile(column_of(sizes, k), kTail) + kLeastSize),
                  kLeastMargin * novelty.usual[k], kLeastLimits[k]});
  }
  novelty.odd_rows = novelty.odd_among(range_of(sizes.rows()), sizes);
}

}  // namespace

std::optional<Ordinary> learn_ordinary(const Problem& problem, Runner& runner) {
  const Featured cells = problem.cells(runner);
  const Matrix& x = cells.sample->x;
  const Indices rows = range_of(problem.size());
  const Index size = total_of(cells.sample->curves);
  if (std::ssize(rows) < kLeastRows || size == 0) return {};
  Folds folds = make_folds(kOrdinaryFolds, rows, {}, groups_to_split(problem.groups(), rows));
  // The last gives the model's own subspace, and the sizes of the rows that no fold holds out.
  Indices rest = rows;
  for (const Split& fold : folds) rest = rows_without(rest, fold.test);
  folds.push_back({rows, rest});
  const Vector origin =
      -mapped(std::divides(), entries_of(cells.design->center, 0, size), cells.design->scale);
  Ordinary result{{cells.design, {}, Vector(kOddities), Vector(kOddities), {}, {}},
                  Matrix(x.rows(), kOddities)};
  Novelty& novelty = result.novelty;
  // A second pass learns without the first one's outliers, which would hide each other.
  for (int pass = 0; pass < 2 && (pass == 0 || !novelty.odd_rows.empty()); ++pass) {
    runner.each(std::ssize(folds), [&](Index k) {
      const Indices usual = rows_without(folds[k].train, novelty.odd_rows);
      const Subspace own = subspace_of(x, usual.empty() ? folds[k].train : usual, origin);
      const Matrix sizes = own.sizes(rows_of(x, folds[k].test));
      for (Index i = 0; i < sizes.rows(); ++i)
        row_in(result.sizes, folds[k].test[i]) = row_of(sizes, i);
      if (k + 1 == std::ssize(folds)) novelty.subspace = own;
    });
    set_limits(novelty, result.sizes);
  }
  return result;
}

}  // namespace sbay::fit
