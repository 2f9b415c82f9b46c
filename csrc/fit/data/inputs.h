// Curves and covariates as they arrive, and what they looked like in the fit.
#pragma once

#include <algorithm>
#include <optional>

#include "fit/base/array.h"
#include "fit/data/stretches.h"

namespace sbay::fit {

struct CurveSpec {
  std::string name;
  std::optional<Vector> grid;  // none if each curve had its own
  std::pair<double, double> domain;
  Indices columns;                 // where its values stood in X
  std::optional<Matrix> readable;  // [K, 2]: no point outside these moves a prediction
  std::optional<std::string> unit;
  bool resampled = false;  // see Note [The ends of a support]

  double span() const { return domain.second - domain.first; }
  Vector ends() const { return Vector{{domain.first, domain.second}}; }
  // [K, 2]: the part of the domain that is readable.
  Matrix support() const;
  bool reads(double t) const { return !readable || within(t, *readable); }
  // The places in the grid of the points that it reads.
  Indices columns_read() const;
  // Of several curves, one may go unread.
  bool is_idle() const { return readable && readable->rows() == 0; }
  void check() const;
};

struct CovariateSpec {
  std::string name;
  Index column;
  std::optional<std::vector<std::string>> levels;  // none for a number

  Index width() const { return levels ? std::ssize(*levels) : 1; }
};

struct Schema {
  std::vector<CurveSpec> curves;
  std::vector<CovariateSpec> covariates;
  std::optional<std::vector<std::string>> labels;  // a table's headers
  Index n_columns;

  // The number of curves that are not idle, and at least 1.
  Index n_read() const;
};

// Some rows of one curve.
struct CurveRows {
  Matrix values;  // NaN where a point is missing, or is not readable
  Matrix grid;    // one row for all, or one for each

  const double* points(Index row) const { return &grid(grid.rows() == 1 ? 0 : row, 0); }
};

// It is read a few rows at a time, so it may be larger than memory.
struct Curve {
  std::string label;  // for messages
  NdArray values;     // [n, T]; NaN is a missing point
  NdArray grid;       // [T] or [n, T]

  Index points() const { return values.shape()[1]; }
  bool has_own_grids() const { return grid.rank() == 2; }
  bool lies_on(const CurveSpec& spec) const;
  // As they are.
  CurveRows raw_rows(Index first, Index count) const;
  // Checked, without the points that the model does not read, and resampled if the spec says so.
  CurveRows rows(const CurveSpec& spec, Index first, Index count) const;
};

struct Batch {
  std::vector<CurveRows> curves;
  Matrix codes;
};

struct Inputs {
  std::vector<Curve> curves;
  Matrix codes;  // [n, covariates]: each number, or each category's place among the levels

  Index size() const { return codes.rows(); }
  Inputs picked(const Indices& rows) const;
  // How many values a row has.
  Index width() const;
  // Refuses shapes and grids that do not go with the schema.
  void check(const Schema& schema) const;
  Batch batch(const Schema& schema, Index first, Index count) const;
};

// For inputs that have no names, with the curves' columns first.
Schema schema_of(const Inputs& inputs);

// Rows that are handled together: few enough for the cache, at `width` values each. Of very long
// curves it takes a few all the same, as each chunk costs some passes over the grid.
struct Chunks {
  Index rows, step;

  Chunks(Index rows, Index width)
      : rows(rows),
        step(max(131072 / (width + 1), std::clamp<Index>(1048576 / (width + 1), 1, 16))) {}
  Index count() const { return ceil_div(rows, step); }
  Index first(Index chunk) const { return chunk * step; }
  Index size(Index chunk) const { return min(step, rows - chunk * step); }
};

// An array of up to two dimensions. One of one dimension becomes a column.
Matrix matrix_of(const NdArray& array);
NdArray array_of(const Matrix& matrix);
NdArray vector_array_of(const Vector& vector);

}  // namespace sbay::fit
