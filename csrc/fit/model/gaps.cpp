#include "fit/model/gaps.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/base/statistics.h"
#include "fit/data/trace.h"

namespace sbay::fit {
namespace {

constexpr Index kProbes = 200;        // across each stretch
constexpr double kSeenSteps = 1.5;    // so far from a point, a curve still counts as seen
constexpr double kLeastReach = 0.01;  // of the domain
constexpr double kTooBlind = 0.4;     // the share of a stretch unseen, beyond any training curve's
constexpr Index kThinned = 12;        // training curves that are given a row's gaps

class Blindness {
 public:
  Blindness(const Fitted& fitted, Index curve)
      : spec_(fitted.schema->curves[curve]),
        support_(spec_.support()),
        regions_(fitted.regions(curve)),
        worst_(Vector::Zero(1 + regions_.rows())) {
    const Examples& examples = fitted.examples[curve];
    const CurveRows rows = examples.curve().raw_rows(0, examples.values.shape()[0]);
    Vector counts(rows.values.rows());
    for (Index i = 0; i < counts.size(); ++i) counts[i] = Trace(spec_, rows, i).points().size();
    reach_ =
        max(kSeenSteps * length_of(support_) / quantile(counts, 0.5), kLeastReach * spec_.span());
    for (Index i = 0; i < counts.size(); ++i)
      worst_ = worst_.cwiseMax(unseen(Trace(spec_, rows, i)));
  }

  bool is_too_great(const Trace& trace) const {
    return (unseen(trace) - worst_).maxCoeff() > kTooBlind;
  }

 private:
  // The share of these stretches' length with no point within reach.
  double unseen(const Trace& trace, const Matrix& stretches) const {
    double length = 0;
    for (Index k = 0; k < stretches.rows(); ++k) {
      for (Index p = 0; p < kProbes; ++p) {
        const double probe = std::lerp(stretches(k, 0), stretches(k, 1), p / (kProbes - 1.0));
        const auto near = std::ranges::lower_bound(trace.points(), probe - reach_);
        if (near != trace.points().end() && *near < probe + reach_) continue;
        length += (stretches(k, 1) - stretches(k, 0)) / kProbes;
      }
    }
    return length / length_of(stretches);
  }

  // Of the support, and then of each region.
  Vector unseen(const Trace& trace) const {
    Vector shares(worst_.size());
    for (Index k = 0; k < shares.size(); ++k) {
      shares[k] = unseen(trace, k == 0 ? support_ : rows_of(regions_, k - 1, 1));
    }
    return shares;
  }

  const CurveSpec& spec_;
  Matrix support_, regions_;
  Vector worst_;
  double reach_;
};

}  // namespace

Indices rows_lacking_points(const Fitted& fitted, const Inputs& inputs) {
  Indices found;
  for (Index c = 0; c < std::ssize(inputs.curves); ++c) {
    const CurveSpec& spec = fitted.schema->curves[c];
    const bool as_fitted = inputs.curves[c].lies_on(spec);
    std::optional<Blindness> blindness;
    for (Index i = 0; i < inputs.size() && !spec.is_idle(); ++i) {
      const CurveRows row = inputs.curves[c].raw_rows(i, 1);
      if (as_fitted && !std::isnan(row.values.sum())) continue;
      if (!blindness) blindness.emplace(fitted, c);
      if (blindness->is_too_great(Trace(spec, row, 0))) found.push_back(i);
    }
  }
  return distinct(found);
}

Matrix gap_variance(const Predictor& predictor, const Inputs& inputs, Runner& runner) {
  const Fitted& fitted = predictor.fitted();
  const Index count = fitted.examples[0].values.shape()[0];
  Indices chosen;
  for (Index e = 0; e < count; e += ceil_div(count, kThinned)) chosen.push_back(e);
  Inputs all{{}, Matrix(count, 0)};
  for (const Examples& own : fitted.examples) all.curves.push_back(own.curve());
  Matrix total = Matrix::Zero(inputs.size(), fitted.likelihood.outputs());
  for (std::size_t c = 0; c < inputs.curves.size(); ++c) {
    const Curve& curve = inputs.curves[c];
    const Curve examples = fitted.examples[c].curve();
    const CurveSpec& spec = fitted.schema->curves[c];
    if (examples.has_own_grids() || spec.is_idle()) continue;
    const CurveRows whole = examples.raw_rows(0, count);
    const Trace fitted_points(spec, {whole.grid, whole.grid}, 0);
    runner.each(inputs.size(), [&](Index i) {
      const CurveRows row = curve.raw_rows(i, 1);
      if (curve.grid.shape() == examples.grid.shape() && !std::isnan(row.values.sum())) return;
      const Trace own(spec, row, 0);
      if (own.points() == fitted_points.points()) return;
      Matrix thinned(std::ssize(chosen), examples.points());
      for (Index e = 0; e < thinned.rows(); ++e) {
        const Trace seen = Trace(spec, whole, chosen[e]).seen_at(own.points());
        for (Index j = 0; j < thinned.cols(); ++j) {
          thinned(e, j) = spec.reads(whole.grid(j)) ? seen(whole.grid(j)) : 0;
        }
      }
      Inputs probes = all.picked(chosen);
      probes.codes = rows_of(inputs.codes, Indices(chosen.size(), i));  // this row's covariates
      const Matrix before = predictor.predict(predictor.evaluate(probes, runner));
      probes.curves[c].values = array_of(thinned);
      total.row(i) +=
          column_mean_squares(predictor.predict(predictor.evaluate(probes, runner)) - before);
    });
  }
  return total;
}

}  // namespace sbay::fit
