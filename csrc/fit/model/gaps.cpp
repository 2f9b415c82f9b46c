#include "fit/model/gaps.h"

#include <algorithm>

#include "core/spline.h"
#include "fit/base/algebra.h"
#include "fit/base/statistics.h"
#include "fit/data/stretches.h"

namespace sbay::fit {
namespace {

constexpr Index kProbes = 200;        // across the domain, and across each region
constexpr double kSeenSteps = 1.5;    // so far from a point, a curve still counts as seen
constexpr double kLeastReach = 0.01;  // of the domain
constexpr double kTooBlind = 0.4;     // the share of a stretch unseen, beyond any training curve's
constexpr Index kThinned = 12;        // training curves that are given a row's gaps

// The observed points of one row, by rising t.
struct Trace {
  std::vector<double> t, x;

  Trace() = default;
  Trace(const CurveRows& rows, Index row) {
    const GridOrder order(rows.points(row), rows.values.cols());
    for (Index rank = 0; rank < order.size; ++rank) {
      if (!std::isfinite(rows.values(row, order[rank]))) continue;
      t.push_back(rows.points(row)[order[rank]]);
      x.push_back(rows.values(row, order[rank]));
    }
  }

  double operator()(double at) const {
    const Index right = count_up_to(t.data(), std::ssize(t), at);
    if (right == 0 || right == std::ssize(t)) return x[right == 0 ? 0 : right - 1];
    return std::lerp(x[right - 1], x[right], (at - t[right - 1]) / (t[right] - t[right - 1]));
  }

  // As it would be known from those points alone.
  Trace seen_at(const std::vector<double>& points) const {
    Trace result;
    result.t = points;
    for (const double point : points) result.x.push_back((*this)(point));
    return result;
  }
};

class Blindness {
 public:
  Blindness(const Fitted& fitted, Index curve)
      : spec_(fitted.schema->curves[curve]),
        stretches_(stacked(
            {stretches_of({spec_.domain.first, spec_.domain.second}), fitted.regions(curve)})),
        worst_(Vector::Zero(stretches_.rows())) {
    const Examples& examples = fitted.examples[curve];
    const CurveRows rows = examples.curve().raw_rows(0, examples.values.shape()[0]);
    Vector counts(rows.values.rows());
    for (Index i = 0; i < counts.size(); ++i) counts[i] = Trace(rows, i).t.size();
    reach_ = greater(kSeenSteps / quantile(counts, 0.5), kLeastReach) * spec_.span();
    for (Index i = 0; i < counts.size(); ++i) worst_ = worst_.cwiseMax(unseen(Trace(rows, i)));
  }

  bool is_too_great(const Trace& trace) const {
    return (unseen(trace) - worst_).maxCoeff() > kTooBlind;
  }

 private:
  // The share of each stretch's probes with no point within reach.
  Vector unseen(const Trace& trace) const {
    Vector shares = Vector::Zero(stretches_.rows());
    for (Index k = 0; k < shares.size(); ++k) {
      for (Index p = 0; p < kProbes; ++p) {
        const double probe = std::lerp(stretches_(k, 0), stretches_(k, 1), p / (kProbes - 1.0));
        if (spec_.readable && !within(probe, *spec_.readable)) continue;
        const auto near = std::lower_bound(trace.t.begin(), trace.t.end(), probe - reach_);
        if (near == trace.t.end() || *near >= probe + reach_) shares[k] += 1.0 / kProbes;
      }
    }
    return shares;
  }

  const CurveSpec& spec_;
  Matrix stretches_;
  Vector worst_;
  double reach_;
};

// The chosen examples, each with the covariates of one row of `inputs`.
Inputs probes_for(const Fitted& fitted, const Indices& examples, const Inputs& inputs, Index row) {
  Inputs probes{{}, rows_of(inputs.codes, Indices(examples.size(), row))};
  const auto chosen = [&](const NdArray& a) { return array_of(rows_of(matrix_of(a), examples)); };
  for (const Examples& own : fitted.examples) {
    probes.curves.push_back(
        Examples{own.grid.rank() == 1 ? own.grid : chosen(own.grid), chosen(own.values)}.curve());
  }
  return probes;
}

}  // namespace

Indices rows_lacking_points(const Fitted& fitted, const Inputs& inputs) {
  Indices found;
  std::vector<std::optional<Blindness>> blindness(inputs.curves.size());
  std::vector<bool> as_fitted(inputs.curves.size());
  for (std::size_t c = 0; c < inputs.curves.size(); ++c) {
    as_fitted[c] = inputs.curves[c].lies_on(fitted.schema->curves[c]);
  }
  for (Index i = 0; i < inputs.size(); ++i) {
    for (Index c = 0; c < std::ssize(inputs.curves); ++c) {
      const CurveRows row = inputs.curves[c].raw_rows(i, 1);
      if (as_fitted[c] && !std::isnan(row.values.sum())) continue;
      std::optional<Blindness>& own = blindness[c];
      if ((own ? *own : own.emplace(fitted, c)).is_too_great(Trace(row, 0))) {
        found.push_back(i);
        break;
      }
    }
  }
  return found;
}

Matrix gap_variance(const Predictor& predictor, const Inputs& inputs, Runner& runner) {
  const Fitted& fitted = predictor.fitted();
  const Index count = fitted.examples[0].values.shape()[0];
  Indices chosen;
  for (Index e = 0; e < count; e += ceil_div(count, kThinned)) chosen.push_back(e);
  Matrix total = Matrix::Zero(inputs.size(), fitted.likelihood.outputs());
  for (std::size_t c = 0; c < inputs.curves.size(); ++c) {
    const Curve& curve = inputs.curves[c];
    const Curve examples = fitted.examples[c].curve();
    if (examples.has_own_grids() || fitted.schema->curves[c].is_idle()) continue;
    const CurveRows whole = examples.raw_rows(0, count);
    runner.each(inputs.size(), [&](Index i) {
      const CurveRows row = curve.raw_rows(i, 1);
      if (curve.grid.shape() == examples.grid.shape() && !std::isnan(row.values.sum())) return;
      const Trace own(row, 0);
      Matrix thinned(std::ssize(chosen), examples.points());
      for (Index e = 0; e < thinned.rows(); ++e) {
        const Trace example(whole, chosen[e]);
        if (example.t.empty()) return;
        const Trace seen = example.seen_at(own.t);
        for (Index j = 0; j < thinned.cols(); ++j) thinned(e, j) = seen(whole.grid(j));
      }
      Inputs probes = probes_for(fitted, chosen, inputs, i);
      const Matrix before = predictor.predict(predictor.evaluate(probes, runner));
      probes.curves[c].values = array_of(thinned);
      total.row(i) +=
          column_mean_squares(predictor.predict(predictor.evaluate(probes, runner)) - before);
    });
  }
  return total;
}

}  // namespace sbay::fit
