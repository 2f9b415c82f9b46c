#include "fit/model/findings.h"

#include "core/gate.h"
#include "fit/base/algebra.h"
#include "fit/base/errors.h"
#include "fit/base/statistics.h"

namespace sbay::fit {

Matrix Effect::coefficients(Index curve, const Vector& t, double level) const {
  check_count("curve", curve, 0, std::ssize(design->bases) - 1);
  const Basis& basis = design->bases[curve];
  const Matrix all = transposed(design->widen(divided_columns(draws, design->scale)));
  const Index start = design->starts()[curve];
  Matrix result = Matrix::Zero(3, t.size());
  const Vector scale = basis.scale();
  const Vector knots = unit_knots(basis.size(), basis.degree);
  for (Index i = 0; i < t.size(); ++i) {
    if (!(t[i] >= basis.knots[0] && t[i] <= basis.knots[basis.knots.size() - 1])) continue;
    const LocalBasis at(knots.data(), basis.size(), basis.degree, to_unit(scale, t[i]));
    Vector values = Vector::Zero(draws.rows());
    for (Index r = 0; r < at.order; ++r) {
      add_scaled(at.values[r] * slope_at(scale, t[i]), &all(start + at.first + r, 0), values.size(),
                 values.data());
    }
    result(0, i) = values.mean();
    result(1, i) = quantile(values, (1 - level) / 2);
    result(2, i) = quantile(values, (1 + level) / 2);
  }
  return result;
}

void Effect::check() const {
  check_saved(design && draws.rows() > 0 && draws.cols() == design->size(), "coefficient function");
}

Findings findings_of(const Design& design, const Vector& pip, const Matrix& included, bool cells) {
  const Vector chances = transposed(design.widen(transposed(pip)));
  const Matrix draws = design.widen(included);
  const Indices starts = design.starts();
  Findings findings;
  std::size_t b = 0;
  for (const Basis& basis : design.bases) {
    findings.selections.emplace_back(
        design.schema->curves[b].name,
        Selection{cells ? basis.cell_edges() : basis.knots, cells ? 0 : basis.degree,
                  overlap(basis.live, design.schema->curves[b].support()),
                  entries_of(chances, starts[b], basis.size()),
                  columns_of(draws, starts[b], basis.size()).cast<bool>()});
    ++b;
  }
  for (const CovariateSpec& spec : design.schema->covariates) {
    findings.covariate_pips.emplace_back(spec.name,
                                         entries_of(chances, starts[b++], spec.width()).maxCoeff());
  }
  return findings;
}

}  // namespace sbay::fit
