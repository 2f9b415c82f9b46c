#include "fit/data/inputs.h"

#include <cmath>

#include "fit/base/algebra.h"
#include "fit/base/errors.h"
#include "fit/base/statistics.h"
#include "fit/data/trace.h"

namespace sbay::fit {
namespace {

constexpr double kMostShortfall = 0.1;  // of the domain, at either end

// Ascending or descending. NaN is padding, where `values` has NaN too.
bool is_grid(const double* grid, const double* values, Index size) {
  bool rises = true;
  bool falls = true;
  double last = NAN;
  for (Index i = 0; i < size; ++i) {
    if (values != nullptr && std::isnan(grid[i]) && std::isnan(values[i])) continue;
    if (!std::isfinite(grid[i])) return false;
    rises = rises && !(grid[i] < last);
    falls = falls && !(grid[i] > last);
    last = grid[i];
  }
  return rises || falls;
}

std::pair<double, double> range_of_grid(const Curve& curve) {
  double low = NAN;
  double high = NAN;
  for (Index row = 0; row < (curve.has_own_grids() ? curve.grid.shape()[0] : 1); ++row) {
    const Matrix grid = matrix_of(curve.has_own_grids() ? curve.grid.rows(row, 1) : curve.grid);
    for (Index i = 0; i < grid.size(); ++i) {
      low = std::fmin(low, grid(i));
      high = std::fmax(high, grid(i));
    }
  }
  return {low, high};
}

void check_reach(const Curve& curve, const CurveSpec& spec) {
  const Matrix support = spec.support();
  if (support.rows() == 0) return;
  const double start = support(0, 0);
  const double end = support(support.rows() - 1, 1);
  const auto [low, high] = range_of_grid(curve);
  // A curve on its own grid may be short, as in training, but must reach into the domain.
  const double allowed = (curve.has_own_grids() ? 1 : kMostShortfall) * spec.span();
  if (low - start > allowed || end - high > allowed) {
    fail("The grid of ", curve.label, " covers ", low, " to ", high,
         ", well short of the fitted domain that the model reads, ", start, " to ", end,
         ". Check its units, or refit on the shorter range.");
  }
}

void check_curve(const Curve& curve, const CurveSpec& spec, Index n) {
  if (curve.values.rank() != 2 || curve.values.shape()[0] != n || curve.values.size() == 0) {
    fail(curve.label, " is empty or has the wrong shape. Pass [n, points], where n is ", n, ".");
  }
  if (curve.grid.shape() != curve.values.shape() && curve.grid.shape() != Indices{curve.points()}) {
    fail("grid has ", curve.grid.size(), " points but ", curve.label, " has ", curve.points(),
         " columns. Pass one point for each column, or a grid for each row.");
  }
  if (curve.lies_on(spec)) return;
  if (!curve.has_own_grids() && !is_grid(matrix_of(curve.grid).data(), nullptr, curve.points())) {
    fail("The grid of ", curve.label, " is unsorted or not finite. Sort it, and the columns.");
  }
  check_reach(curve, spec);
}

}  // namespace

Matrix CurveSpec::support() const {
  const Matrix whole = stretches_of({domain.first, domain.second});
  return readable ? overlap(*readable, whole) : whole;
}

Indices CurveSpec::columns_read() const {
  Indices read;
  for (Index j = 0; grid && j < grid->size(); ++j) {
    if (reads((*grid)[j])) read.push_back(j);
  }
  return read;
}

void CurveSpec::check() const {
  if (!(span() > 0 && std::isfinite(span())) ||
      (grid && !is_grid(grid->data(), nullptr, grid->size()))) {
    fail("The grid, from ", domain.first, " to ", domain.second,
         ", is unsorted, not finite or spans nothing. Pass 2 or more points, in order.");
  }
  check_saved(!readable || readable->cols() == 2, "readable range");
  check_saved(!resampled || (readable && !columns_read().empty()), "support");
}

Index Schema::n_read() const {
  return max<Index>(1, std::ssize(curves) - std::ranges::count_if(curves, &CurveSpec::is_idle));
}

bool Curve::lies_on(const CurveSpec& spec) const {
  return spec.grid && grid.shape() == Indices{spec.grid->size()} &&
         Vector(matrix_of(grid)) == *spec.grid;
}

CurveRows Curve::raw_rows(Index first, Index count) const {
  CurveRows result{matrix_of(values.rows(first, count)),
                   Matrix(has_own_grids() ? count : 1, points())};
  (has_own_grids() ? grid.rows(first, count) : grid).read(result.grid.data());
  return result;
}

CurveRows Curve::rows(const CurveSpec& spec, Index first, Index count) const {
  CurveRows result = raw_rows(first, count);
  // On the fit's own grid, only gaps and faults need the checks and the interpolation below.
  if (spec.resampled && lies_on(spec)) {
    const Indices read = spec.columns_read();
    CurveRows own{columns_of(result.values, read), columns_of(result.grid, read)};
    if (std::isfinite(own.values.sum())) return own;
  }
  const Index size = points();
  Indices unread;
  for (Index r = 0; r < count && !spec.is_idle(); ++r) {
    double* row = &result.values(r, 0);
    const double* t = result.points(r);
    const auto refuse = [&](const char* fault) {
      fail(label, ": row ", values.row_number(first + r), " (counting from 0) ", fault, ".");
    };
    // A model that reads only a part must answer alike, whether or not the rest is given.
    if (!spec.readable && std::all_of(row, row + size, [](double v) { return std::isnan(v); })) {
      refuse("has no finite value. Drop the row");
    }
    if (has_own_grids() && !is_grid(t, row, size)) {
      refuse("has a grid that is unsorted or not finite. Give each value a sorted point");
    }
    if (spec.readable && (r == 0 || has_own_grids())) {
      unread = range_of(size);
      std::erase_if(unread, [&](Index i) { return spec.reads(t[i]); });
    }
    for (const Index i : unread) row[i] = NAN;
    if (!std::isfinite(row_of(result.values, r).sum()) &&
        std::any_of(row, row + size, [](double v) { return std::isinf(v); })) {
      refuse("holds an infinity. Correct it, or mark it as missing with NaN");
    }
  }
  if (spec.resampled) return resampled(spec, result);
  return result;
}

Inputs Inputs::picked(const Indices& rows) const {
  Inputs result{curves, rows_of(codes, rows)};
  for (Curve& curve : result.curves) {
    curve.values = curve.values.picked(rows);
    if (curve.has_own_grids()) curve.grid = curve.grid.picked(rows);
  }
  return result;
}

Index Inputs::width() const {
  Index count = codes.cols();
  for (const Curve& curve : curves) count += curve.points();
  return count;
}

void Inputs::check(const Schema& schema) const {
  if (curves.empty() || curves.size() != schema.curves.size() ||
      codes.cols() != std::ssize(schema.covariates)) {
    fail("There are ", curves.size(), " curve(s) and ", codes.cols(), " covariate(s). Pass ",
         max<Index>(1, std::ssize(schema.curves)), " and ", schema.covariates.size(), ".");
  }
  for (std::size_t c = 0; c < curves.size(); ++c) check_curve(curves[c], schema.curves[c], size());
  for (Index c = 0; c < codes.cols(); ++c) {
    const CovariateSpec& spec = schema.covariates[c];
    for (Index i = 0; i < size(); ++i) {
      const double code = codes(i, c);
      if (spec.levels ? code >= 0 && code < spec.width() && code == std::floor(code)
                      : std::isfinite(code)) {
        continue;
      }
      fail("Covariate '", spec.name, "' is ", code, " in row ", i, " (counting from 0). Pass ",
           spec.levels ? "a category's place in their sorted list." : "a finite number.");
    }
  }
}

Batch Inputs::batch(const Schema& schema, Index first, Index count) const {
  Batch result{{}, rows_of(codes, first, count)};
  for (std::size_t c = 0; c < curves.size(); ++c) {
    const CurveSpec& spec = schema.curves[c];
    result.curves.push_back(spec.is_idle() ? CurveRows() : curves[c].rows(spec, first, count));
  }
  return result;
}

Schema schema_of(const Inputs& inputs) {
  Schema schema{};
  for (const Curve& curve : inputs.curves) {
    CurveSpec& spec = schema.curves.emplace_back();
    spec.name = inputs.curves.size() == 1 ? "curve" : text_of("curve", schema.curves.size() - 1);
    if (!curve.has_own_grids()) spec.grid = matrix_of(curve.grid);
    spec.domain = range_of_grid(curve);
    for (Index i = 0; i < curve.points(); ++i) spec.columns.push_back(schema.n_columns++);
  }
  for (Index c = 0; c < inputs.codes.cols(); ++c, ++schema.n_columns) {
    schema.covariates.push_back({text_of(schema.n_columns), schema.n_columns, {}});
  }
  return schema;
}

Matrix matrix_of(const NdArray& array) {
  check_saved(array.rank() == 1 || array.rank() == 2, "matrix");
  Matrix matrix(array.shape()[0], array.rank() == 2 ? array.shape()[1] : 1);
  array.read(matrix.data());
  return matrix;
}

NdArray array_of(const Matrix& matrix) {
  return NdArray::copy_of(matrix.data(), "<f8", {matrix.rows(), matrix.cols()});
}

NdArray vector_array_of(const Vector& vector) {
  return NdArray::copy_of(vector.data(), "<f8", {vector.size()});
}

}  // namespace sbay::fit
