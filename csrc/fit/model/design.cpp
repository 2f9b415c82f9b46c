#include "fit/model/design.h"

#include <algorithm>

#include "core/spline_table.h"
#include "fit/base/algebra.h"
#include "fit/base/errors.h"
#include "fit/base/statistics.h"

namespace sbay::fit {
namespace {

// The standard normal variate: the curve less its mean, over its standard deviation.
void normalise(Matrix& splines, const Vector& integrals, const Vector& shares) {
  for (Index i = 0; i < splines.rows(); ++i) {
    Vector means = mapped(std::divides(), Vector(row_of(splines, i)), integrals);
    const double mean = means.dot(shares);
    means = mapped([=](double m) { return m - mean; }, std::move(means));
    const double deviation = std::sqrt(mapped(std::multiplies(), means, means).dot(shares));
    // A flat curve has only rounding to show.
    const double unit = deviation > 1e-9 * std::abs(mean) ? deviation : 1 + std::abs(mean);
    for (Index j = 0; j < means.size(); ++j) splines(i, j) = means[j] * integrals[j] * (1 / unit);
  }
}

}  // namespace

Indices Design::starts() const {
  Indices result{0};
  for (const Basis& basis : bases) result.push_back(result.back() + basis.size());
  for (const CovariateSpec& spec : schema->covariates) {
    result.push_back(result.back() + spec.width());
  }
  return result;
}

std::vector<CurveColumns> Design::curve_columns() const {
  std::vector<CurveColumns> found;
  Index column = 0;
  Index start = 0;
  for (const Basis& basis : bases) {
    found.push_back({&basis, column, {}});
    for (; column < size() && kept[column] < start + basis.size(); ++column) {
      found.back().splines.push_back(kept[column] - start);
    }
    start += basis.size();
  }
  return found;
}

bool Design::is_warped() const {
  return std::ranges::any_of(bases, [](const Basis& own) { return own.warp.has_value(); });
}

double Design::total_share() const {
  double sum = 0;
  for (std::size_t c = 0; c < bases.size(); ++c)
    sum += unit_length(bases[c].scale(), schema->curves[c].support());
  return sum;
}

double Design::share() const {
  const double total = total_share();
  return total > 0 ? total / schema->n_read() : 1;
}

Matrix Design::widen(const Matrix& values) const {
  check_saved(values.cols() == size(), "number of features");
  Matrix wide = Matrix::Zero(values.rows(), starts().back());
  for (Index i = 0; i < values.rows(); ++i) {
    for (Index j = 0; j < size(); ++j) wide(i, kept[j]) = values(i, j);
  }
  return wide;
}

Matrix Design::standardize(const Matrix& raw) const {
  Matrix x(raw.rows(), size());
  for (Index i = 0; i < x.rows(); ++i) {
    for (Index j = 0; j < size(); ++j) {
      x(i, j) = std::isnan(raw(i, kept[j])) ? center[j] : raw(i, kept[j]);
    }
    row_in(x, i) = (row_of(x, i) - center).cwiseQuotient(scale);
  }
  return x;
}

void Design::check() const {
  check_saved(schema && bases.size() == schema->curves.size() && center.size() == size() &&
                  scale.size() == size() && std::is_sorted(kept.begin(), kept.end()) &&
                  (kept.empty() || (kept.front() >= 0 && kept.back() < starts().back())),
              "design");
}

Indices matching_features(const Design& to, const Design& from) {
  Indices sources(to.size(), -1);
  const std::vector<CurveColumns> targets = to.curve_columns();
  const std::vector<CurveColumns> origins = from.curve_columns();
  for (std::size_t c = 0; c < targets.size(); ++c) {
    const Vector cells = targets[c].basis->cell_edges();
    const Vector edges = origins[c].basis->cell_edges();
    for (Index j = 0; j < targets[c].size(); ++j) {
      const Index own = targets[c].splines[j];
      const double middle = (cells[own] + cells[own + 1]) / 2;
      const Index spline = std::upper_bound(edges.begin(), edges.end(), middle) - edges.begin() - 1;
      for (const Index place : places_among(origins[c].splines, {spline})) {
        sources[targets[c].start + j] = origins[c].start + place;
      }
    }
  }
  return sources;
}

Projector::Projector(const Basis& basis, const NdArray& grid)
    : scale_(basis.scale()), size_(basis.size()) {
  const auto table = make_spline_table(unit_knots(size_, basis.degree).data(), size_, basis.degree);
  const Splines splines{table.data(), size_, basis.degree};
  if (grid.rank() == 1 && grid.size() > 0) {
    const Matrix points = on_unit_domain(matrix_of(grid));
    shared_.emplace(splines, std::span(points.data(), points.size()));
  } else {
    own_.emplace(splines);
  }
}

Matrix Projector::on_unit_domain(const Matrix& grid) const {
  return mapped([&](double t) { return to_unit(scale_, t); }, grid);
}

Matrix Projector::operator()(const CurveRows& rows) const {
  Matrix features(rows.values.rows(), size_);
  if (shared_) {
    (*shared_)(rows.values.data(), features.rows(), features.data());
  } else if (own_) {
    (*own_)(rows.values.data(), on_unit_domain(rows.grid).data(), features.rows(),
            rows.values.cols(), features.data());
  }
  return features;
}

Features::Features(const Design& design, const std::vector<Curve>& curves) : design_(&design) {
  for (std::size_t c = 0; c < curves.size(); ++c) {
    const Basis& basis = design.bases[c];
    const CurveSpec& spec = design.schema->curves[c];
    projectors_.emplace_back(basis,
                             spec.resampled && spec.grid
                                 ? vector_array_of(entries_of(*spec.grid, spec.columns_read()))
                                 : curves[c].grid);
    integrals_.push_back(basis.integrals());
    shares_.push_back(design.snv ? basis.shares() : Vector());
  }
}

Matrix Features::raw(const Batch& batch) const {
  const Schema& schema = *design_->schema;
  const Indices starts = design_->starts();
  Matrix result = Matrix::Zero(batch.codes.rows(), starts.back());
  for (std::size_t c = 0; c < projectors_.size(); ++c) {
    if (schema.curves[c].is_idle()) continue;
    Matrix splines = projectors_[c](batch.curves[c]);
    if (design_->snv) normalise(splines, integrals_[c], shares_[c]);
    put_block(splines, 0, starts[c], result);
  }
  for (Index c = 0; c < batch.codes.cols(); ++c) {
    const Index start = starts[std::ssize(projectors_) + c];
    const bool is_category = schema.covariates[c].levels.has_value();
    for (Index i = 0; i < result.rows(); ++i) {
      const double code = batch.codes(i, c);
      result(i, start + (is_category ? static_cast<Index>(code) : 0)) = is_category ? 1 : code;
    }
  }
  return result;
}

}  // namespace sbay::fit
