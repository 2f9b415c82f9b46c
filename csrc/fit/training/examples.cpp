#include "fit/training/examples.h"

#include "fit/base/algebra.h"
#include "fit/base/statistics.h"
#include "fit/data/trace.h"

namespace sbay::fit {
namespace {

constexpr Index kExamples = 40;

Examples as_they_are(const Curve& curve) {
  const Matrix grid = matrix_of(curve.grid);
  return {curve.has_own_grids() ? array_of(grid) : vector_array_of(grid),
          array_of(matrix_of(curve.values))};
}

// `mixes` is [examples, rows].
Examples mixed(const Curve& curve, CurveSpec spec, const Matrix& mixes) {
  spec.readable.reset();
  std::vector<Trace> traces;
  Vector counts(mixes.cols());
  for (Index r = 0; r < counts.size(); ++r)
    counts[r] = traces.emplace_back(spec, curve.raw_rows(r, 1), 0).points().size();
  // A row's own grid may tell as much about it as its values do.
  const Index points = curve.points();
  const Vector grid = curve.has_own_grids()
                          ? Vector::LinSpaced(points, spec.domain.first, spec.domain.second)
                          : Vector(matrix_of(curve.grid));
  Matrix values = Matrix::Zero(mixes.rows(), points);
  for (Index j = 0; j < points; ++j) {
    Vector own(counts.size());
    for (Index r = 0; r < own.size(); ++r) own[r] = traces[r](grid[j]);
    const double mean = known_of(own).size() > 0 ? known_of(own).mean() : NAN;
    own = times_vector(mixes, mapped([=](double x) { return std::isnan(x) ? 0 : x - mean; }, own));
    for (Index e = 0; e < own.size(); ++e) values(e, j) = mean + own[e];
  }
  if (!curve.has_own_grids()) return {vector_array_of(grid), array_of(values)};
  const Matrix grids = shifted(Matrix::Zero(values.rows(), points), grid);
  // As sparse as a usual row, since a curve's gaps are judged against these.
  const Index usual = max<Index>(2, std::lrint(quantile(counts, 0.5)));
  const Indices unseen = rows_without(range_of(points), spread_rows(range_of(points), usual));
  for (const Index j : unseen) put_block(Matrix::Constant(values.rows(), 1, NAN), 0, j, values);
  return {array_of(grids), array_of(values)};
}

}  // namespace

std::vector<Examples> examples_of(const Problem& problem) {
  const bool plain = problem.keeps_curves();
  // In the order of y, so that even a few of them span the predictions.
  const Indices rows = spread_rows(order_of(column_of(zeroed(problem.observed()), 0)),
                                   kExamples * (plain ? 1 : kRowsForMixture));
  Matrix mixes(std::ssize(rows) / kRowsForMixture, std::ssize(rows));
  Random random(0);
  for (Index i = 0; i < mixes.size(); ++i) mixes(i) = random.sign() / std::sqrt(rows.size());
  std::vector<Examples> examples;
  const Inputs chosen = problem.inputs().picked(rows);
  for (const Curve& curve : chosen.curves) {
    const CurveSpec& spec = problem.schema()->curves[examples.size()];
    examples.push_back(plain ? as_they_are(curve) : mixed(curve, spec, mixes));
  }
  return examples;
}

}  // namespace sbay::fit
