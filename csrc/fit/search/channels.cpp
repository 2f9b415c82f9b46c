#include "fit/search/channels.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/base/statistics.h"
#include "fit/data/stretches.h"
#include "fit/learners/window_scan.h"
#include "fit/posterior/ridge.h"
#include "fit/search/candidates.h"
#include "fit/search/tuning.h"

namespace sbay::fit {
namespace {

// A regression of a residual on one curve.
struct Term {
  double gain = -HUGE_VAL;  // in log evidence
  Index view = 0;
  Vector weights = {};
};

// Some features of one curve: its values, or its amplitudes under one filter.
struct View {
  Filter filter;
  WindowScan scan;
};

// One curve's views. The first holds its values, and also gets a ridge regression.
class Views {
 public:
  Views(const Problem& alone, const Vector& roots, bool amplitudes, Runner& runner) {
    const Featured values = alone.design(runner, alone.sizes(kNetworkSplines, 3), 3, false);
    if (values.design->size() == 0) return;
    Matrix x = scaled_rows(values.sample->x, roots);
    const Matrix gram = gram_of(x);
    components_.emplace(gram);
    views_.push_back({{}, WindowScan(std::move(x), gram)});
    if (!amplitudes) return;
    const Featured cells = alone.cells(runner);
    const CurveColumns own = cells.design->curve_columns()[0];
    const Index count = min(kAmplitudeCells, own.size());
    Indices groups = range_of(own.size());
    for (Index& group : groups) group = group * count / own.size();
    const std::vector<Filter> filters = filters_for(own);
    std::ranges::move(
        runner.map(std::ssize(filters),
                   [&](Index f) {
                     return View{filters[f],
                                 WindowScan(scaled_rows(local_amplitudes(cells.sample->x, own,
                                                                         filters[f], groups, count),
                                                        roots))};
                   }),
        std::back_inserter(views_));
  }

  Term best_term(const Matrix& residual) const {
    if (!components_) return {};
    const Ridge ridge = tuned_ridge(views_[0].scan.x(), residual, *components_);
    Term best{ridge.gain, 0, row_of(ridge.weights, 0)};
    for (Index v = 0; v < std::ssize(views_); ++v) {
      const WindowFit own = views_[v].scan.best(column_of(residual, 0));
      if (own.gain > best.gain) best = {own.gain, v, views_[v].scan.weights(own)};
    }
    return best;
  }
  Matrix fitted(const Term& term) const {
    return times_vector(views_[term.view].scan.x(), term.weights);
  }
  Filter filter(Index view) const { return views_[view].filter; }

 private:
  std::vector<View> views_;
  std::optional<Spectrum> components_;
};

// What the terms that were fitted have gained, and which curves were their close rivals.
struct Tally {
  Vector of_values, of_amplitudes;  // [curves]
  std::vector<Filter> filters;      // of each curve's first term on its amplitudes
  Indices shown = {};
};

// Forward stagewise regression: it fits the best term of any curve, while one passes the bar. A
// curve that would do nearly as well is shown too, so that the chains decide between rivals.
void pursue(const std::vector<Views>& curves, Matrix residual,
            const std::function<double(const Vector&)>& bar_for, Tally& tally, Runner& runner) {
  const Index count = std::ssize(curves);
  for (Index step = 0; step < kStagewiseSteps; ++step) {
    const auto terms = runner.map(count, [&](Index c) { return curves[c].best_term(residual); });
    const Index c = std::ranges::max_element(terms, {}, &Term::gain) - terms.begin();
    const Term& best = terms[c];
    const double bar = bar_for(column_of(residual, 0));
    if (!(best.gain > bar)) return;
    for (Index other = 0; other < count; ++other) {
      if (terms[other].gain > max(bar, best.gain / 2)) tally.shown.push_back(other);
    }
    (best.view == 0 ? tally.of_values : tally.of_amplitudes)[c] += best.gain;
    if (tally.filters[c].width == 0) tally.filters[c] = curves[c].filter(best.view);
    residual -= curves[c].fitted(best);
  }
  tally.shown = range_of(count);  // the signal is everywhere
}

// Whether a kernel on all curves beats those on the kept ones. It sees weak effects that add up,
// and curves that matter only together.
bool needs_all(const Problem& problem, const Problem& kept, const Options& options,
               Runner& runner) {
  const std::vector<KernelForm> forms = kernel_forms(problem, options);
  const auto score = [&](const Problem& own, const std::vector<KernelInput>& inputs) {
    const KernelSet set(own, {range_of(own.size()), {}}, 2 * kScreeningRows, inputs, {}, runner);
    const Index tried = min<Index>(2, std::ssize(forms));
    return std::ranges::max(runner.map(tried * std::ssize(inputs), [&](Index i) {
      return set.score({inputs[i / tried], forms[i % tried]});
    }));
  };
  const KernelInput plain{.preprocessing = {}, .coarse = true};
  return score(problem, {plain}) >
         score(kept, {plain, kernel_inputs(options).back()}) + kLeastTemperature;
}

}  // namespace

Problem Channels::of(const Problem& problem) const {
  if (std::ssize(kept) == problem.n_curves()) return problem;
  std::vector stretches(problem.n_curves(), Matrix(0, 2));
  for (const Index c : kept) stretches[c] = stretches_of({-HUGE_VAL, HUGE_VAL});
  return problem.reading(stretches);
}

Channels screen_channels(const Problem& problem, const Options& options, double dependence,
                         Runner& runner) {
  const Index count = problem.n_curves();
  const Indices rows = spread_rows(range_of(problem.size()),
                                   std::clamp(kChannelRows / count, kScreeningRows, kMostPoints));
  const Problem some = problem.on_rows(rows);
  const auto likelihood = likelihood_on(*problem.targets(), rows);
  const Matrix level = likelihood->constant(some.size());
  likelihood->calibrate(level, {}, 0);
  const CentredResponse response = centred_response(*likelihood, level);
  const Vector roots = mapped([](double weight) { return std::sqrt(weight); }, response.weight);
  const bool amplitudes = !options.is_linear();
  const auto curves =
      runner.map(count, [&](Index c) { return Views(some.alone(c), roots, amplitudes, runner); });

  // The covariates go first, so that a curve must add to them.
  Matrix target = scaled_rows(response.target, roots);
  if (!problem.schema()->covariates.empty()) {
    const Problem blind = Channels{}.of(some);
    const Matrix x = scaled_rows(blind.cells(runner).sample->x, roots);
    if (x.cols() > 0)
      target -= times_transposed(x, tuned_ridge(x, target, Spectrum(gram_of(x))).weights);
  }
  // About one curve is expected to matter, for one of the outputs. Rows that err together would
  // overstate the evidence.
  const auto bar = [&](const Vector& residual) {
    return max(dependence, design_effect(residual, some.groups())) *
           (std::log(count * target.cols()) + kClearLead);
  };
  Tally tally{Vector::Zero(count), Vector::Zero(count), std::vector<Filter>(count)};
  for (Index k = 0; k < target.cols(); ++k)
    pursue(curves, columns_of(target, k, 1), bar, tally, runner);

  Channels result{distinct(tally.shown), !tally.shown.empty(), tally.filters};
  for (Index c = 0; c < count; ++c) {
    if (tally.of_amplitudes[c] <= tally.of_values[c]) result.filters[c] = {};
  }
  if (std::ranges::all_of(result.filters, [](Filter own) { return own.width == 0; }))
    result.filters.clear();
  const bool chooses = options.support.empty() && options.max_share != 1;
  if (!chooses || !result.show_a_signal ||
      (std::ssize(result.kept) < count && needs_all(problem, result.of(problem), options, runner)))
    result.kept = range_of(count);
  return result;
}

}  // namespace sbay::fit
