#include "fit/service/calls.h"

#include "fit/base/algebra.h"
#include "fit/base/statistics.h"
#include "fit/data/measures.h"
#include "fit/data/stretches.h"
#include "fit/data/survival.h"
#include "fit/learners/stand_in.h"
#include "fit/model/intervals.h"
#include "fit/model/prediction.h"
#include "fit/search/boxes.h"
#include "fit/search/fit.h"
#include "fit/search/linearised.h"
#include "fit/search/pilot.h"
#include "fit/search/replicates.h"
#include "fit/service/session.h"
#include "fit/store/archive.h"
#include "fit/store/format.h"
#include "fit/training/standardize.h"

namespace sbay::fit {

SBAY_TUPLE(Curve, label, values, grid);
SBAY_TUPLE(Inputs, curves, codes);
SBAY_TUPLE(Split, train, test);
SBAY_TUPLE(Request, schema, inputs, likelihood, observed, classes, vector, labels, sample_weight,
           groups, n_folds, folds, keep_curves);
SBAY_TUPLE(Options, n_basis, degree, n_indices, scatter, derivatives, n_chains, n_rounds, threshold,
           max_share, support, keep_outliers, without);
SBAY_TUPLE(Estimate, value, influence);
SBAY_TUPLE(Warning, topic, message);
SBAY_TUPLE(Prediction, values, warnings);
SBAY_TUPLE(Intervals, lower, upper, warnings);
SBAY_TUPLE(Region, start, end, probability, start_range, end_range);
SBAY_TUPLE(CredibleSet, places, probability);
SBAY_TUPLE(Structure, indices, hidden, periodic, windows, link);
SBAY_TUPLE(Sample, x, curves, covariates);
SBAY_TUPLE(Targets, likelihood, y, weight);
SBAY_TUPLE(ChainTask, structure, sample, targets, rows, share, dependence, rounds, seed);
SBAY_TUPLE(KernelForm, kind, width);
SBAY_TUPLE(Regressors, form, anchors, root);
SBAY_TUPLE(SumTask, regressors, z, target, weight);
SBAY_TUPLE(Architecture, indices, hidden, outputs, periodic);
SBAY_TUPLE(Network, shape, first, head);
SBAY_TUPLE(SplineColumns, start, size, degree);
SBAY_TUPLE(Linearised, x, curvature, pull, curves);
SBAY_TUPLE(Image, values, sizes);
SBAY_TUPLE(Pilot, inclusion, channels);
SBAY_TUPLE(Chain, networks, included, weights);

namespace {

using Call = Node (*)(const Node&);
using Watched = const Handle<Session>&;
using MaybeWatched = const std::optional<Handle<Session>>&;
using Posed = const Handle<Problem>&;
using Ready = const Handle<Predictor>&;

template <auto kFunction, class Return, class... Arguments>
Node apply_to(const Node& tree, Return (* /*signature*/)(Arguments...)) {
  const auto run = [&](std::decay_t<Arguments>... arguments) {
    Reader(tree).read_each(tree, arguments...);
    return kFunction(std::move(arguments)...);
  };
  if constexpr (std::is_void_v<Return>) {
    run(std::decay_t<Arguments>{}...);
    return {};
  } else {
    return Writer().write(run(std::decay_t<Arguments>{}...));
  }
}

template <auto kFunction>
Node bound(const Node& tree) {
  return apply_to<kFunction>(tree, kFunction);
}

// With no session, the caller's thread does the work.
std::shared_ptr<Runner> runner_of(MaybeWatched s) {
  return s ? std::shared_ptr<Runner>(s->object, &(*s)->runner()) : std::make_shared<Runner>(1);
}

namespace offered {

Handle<Session> session(Index threads, bool has_cluster) {
  return {std::make_shared<Session>(threads, has_cluster)};
}
auto poll(Watched s) { return std::pair(s->progress(), s->take()); }
void deliver(Watched s, std::vector<Chain> chains, std::vector<Matrix> sums) {
  s->deliver(std::move(chains), std::move(sums));
}
void stop(Watched s) { s->stop(); }
Chain chain(const ChainTask& task) { return run_task(task, StopFlag()); }
Matrix sums(const SumTask& task) { return run_task(task, StopFlag()); }

Folds folds(Index count, const Indices& rows, const Indices& strata, const Indices& groups) {
  return make_folds(count, rows, strata, groups);
}
Handle<Problem> problem(const Request& request, Watched s) {
  return {std::make_shared<Problem>(request, s->runner())};
}
Indices replicates(Posed p, Watched s) { return replicates_of(*p, s->runner()); }
Fitted posterior(Posed p, const Options& options, Index seed, Watched s) {
  return fit_posterior(*p, options, s->workers(seed));
}
Pilot pilot(const Inputs& inputs, const Vector& t, const Vector& y, const Indices& groups,
            double dependence, Index chains, Watched s) {
  return pilot_inclusion(inputs, y, groups, dependence, t, chains, s->workers(0));
}
IndexMatrix boxes(const std::vector<Image>& images, Index lines, const Vector& y, double dependence,
                  double least, Watched s) {
  return pilot_boxes(images, lines, y, dependence, least, s->runner());
}
Vector linearised(const Linearised& network, const Vector& start, Watched s) {
  return linearised_inclusion(network, start, s->runner());
}
Vector cell_edges(Index size, Index degree) {
  if (degree < 0 || size <= degree) fail("size is ", size, ". Pass more than the degree.");
  return Basis{unit_knots(size, degree), degree, {}}.cell_edges();
}

// For method="map", which trains on the features of one design and validates on the first fold.
Featured map_design(Posed p, Index size, Index degree, Watched s) {
  return p->design(s->runner(), Indices(p->n_curves(), size), degree, false, false);
}
auto map_data(Posed p, Index size, Index degree, Watched s) {
  const Featured own = map_design(p, size, degree, s);
  return std::tuple(own.sample->x, p->targets()->y, p->folds()[0], p->has_signal(*own.design));
}
Fitted map_constant(Posed p, Index size, Index degree, double threshold, Watched s) {
  return complete("map", *p, constant_solution(*p, map_design(p, size, degree, s), Vector::Zero(1)),
                  threshold, s->runner());
}
// pips is [restarts, features].
Fitted map_model(Posed p, Index size, Index degree, double threshold, const std::string& name,
                 const Ensemble& head, const Matrix& pips, const Node& diagnostics, Watched s) {
  const auto [design, sample] = map_design(p, size, degree, s);
  const Matrix votes = mapped([](double pip) { return pip > 0.5 ? 1.0 : 0.0; }, pips);
  return complete(
      "map", *p,
      validated_solution(*p, {name, 1, design, head}, *sample,
                         findings_of(*design, column_means(pips), votes, false), diagnostics),
      threshold, s->runner());
}

Matrix project(const Schema& schema, const Inputs& inputs, Index size, Index degree,
               MaybeWatched s) {
  inputs.check(schema);
  Design design{std::make_shared<Schema>(schema), {}};
  for (const CurveSpec& spec : schema.curves)
    design.bases.push_back({knots_on(spec.ends(), size, degree), degree, {}});
  return stacked(raw_features(design, inputs, *runner_of(s)));
}

// Python migrates version 1, and its predictor then gets the same checks.
auto open_model(const NdArray& content) {
  const Node manifest = manifest_of(content.packed());
  const Index version = version_of(manifest);
  if (version > kFormatVersion) return std::tuple(version, Node(), Node(), Node());
  if (version > 1) model_of(manifest);
  return std::tuple(version, manifest.at("estimator"), manifest.at("parameters"),
                    manifest.at("fitted"));
}
Handle<Predictor> predictor(Fitted fitted) {
  return {std::make_shared<Predictor>(std::move(fitted))};
}
Prediction predict(Ready model, const Inputs& inputs, MaybeWatched s) {
  return checked_prediction(*model, inputs, *runner_of(s));
}
Intervals intervals(Ready model, const Inputs& inputs, double level, MaybeWatched s) {
  return predict_interval(*model, inputs, level, *runner_of(s));
}
Matrix outlier_scores(Ready model, const Inputs& inputs, MaybeWatched s) {
  return model->outlier_scores(inputs, *runner_of(s));
}
Warnings shift(Ready model, const Inputs& inputs, MaybeWatched /*s*/) {
  inputs.check(*model->fitted().schema);
  return shift_warnings(*model, inputs);
}
// For each curve: the places [m] of the outlier score's features, and each row's residuals [n, m].
auto residuals(Ready model, const Inputs& inputs, MaybeWatched /*s*/) {
  const Matrix all = model->split(inputs).second;
  std::vector<std::pair<Vector, Matrix>> curves;
  for (const CurveColumns& own : model->novelty().design->curve_columns()) {
    const Basis& basis = *own.basis;
    const Vector scale = basis.scale();
    const auto on_grid = [&](double place) { return from_unit(scale, place); };
    curves.emplace_back(mapped(on_grid, entries_of(basis.places(), own.splines)),
                        columns_of(all, own.start, own.size()));
  }
  return curves;
}
Matrix regressed(const Matrix& rest, const Vector& weights, const Matrix& stretch,
                 const Indices& groups, Index wanted, Watched s) {
  if (rest.rows() != stretch.rows() || rest.rows() != std::ssize(groups) || stretch.size() == 0 ||
      rest.cols() != weights.size() || wanted < 0 || wanted > rest.rows())
    fail("The stand-in's arrays do not go together. Pass a row of each for every curve.");
  return stand_in(rest, weights, stretch, groups, wanted, s->runner().stop());
}

Matrix linked(const Outcome& outcome, const Matrix& f) { return outcome.predict(f); }
double score(const Outcome& outcome, const Matrix& observed, const Matrix& predicted) {
  return outcome.score(observed, predicted);
}
Matrix survival(const Outcome& outcome, const Vector& f, const Vector& at) {
  return survival_function(outcome.times, outcome.hazard, f, at);
}
auto spline_shares(const Basis& basis) { return std::pair(basis.integrals(), basis.shares()); }
Matrix coefficients(const Effect& effect, Index curve, const Vector& t, double level) {
  return effect.coefficients(curve, t, level);
}
Matrix support(const CurveSpec& spec) { return spec.support(); }
Matrix stretches(const Selection& s, double threshold) { return s.intervals(s.pip, threshold); }
Vector inclusion(const Selection& s, const Vector& t) { return s.inclusion(t); }
double threshold_for(const Selection& s, double fdr) { return s.threshold_for(fdr); }
auto regions(const Selection& s, double threshold, const Matrix& stretches) {
  return s.regions(threshold, stretches);
}
auto credible_sets(const Selection& s, double level) { return s.credible_sets(level); }

}  // namespace offered
}  // namespace

Node call(std::string_view name, const Node& arguments) {
  using namespace offered;
#define SBAY_CALL(function)    \
  {                            \
    #function, bound<function> \
  }
  static const std::map<std::string_view, Call> calls{
      SBAY_CALL(session),        SBAY_CALL(poll),          SBAY_CALL(deliver),
      SBAY_CALL(stop),           SBAY_CALL(chain),         SBAY_CALL(folds),
      SBAY_CALL(problem),        SBAY_CALL(posterior),     SBAY_CALL(map_data),
      SBAY_CALL(map_constant),   SBAY_CALL(map_model),     SBAY_CALL(project),
      SBAY_CALL(predictor),      SBAY_CALL(predict),       SBAY_CALL(intervals),
      SBAY_CALL(outlier_scores), SBAY_CALL(linked),        SBAY_CALL(score),
      SBAY_CALL(survival),       SBAY_CALL(spline_shares), SBAY_CALL(findings_of),
      SBAY_CALL(coefficients),   SBAY_CALL(stretches),     SBAY_CALL(inclusion),
      SBAY_CALL(threshold_for),  SBAY_CALL(regions),       SBAY_CALL(credible_sets),
      SBAY_CALL(support),        SBAY_CALL(pilot),         SBAY_CALL(sums),
      SBAY_CALL(open_model),     SBAY_CALL(replicates),    SBAY_CALL(overlap),
      SBAY_CALL(measures),       SBAY_CALL(mean_of_known), SBAY_CALL(residuals),
      SBAY_CALL(shift),          SBAY_CALL(regressed),     SBAY_CALL(linearised),
      SBAY_CALL(cell_edges),     SBAY_CALL(boxes)};
#undef SBAY_CALL
  const auto found = calls.find(name);
  if (found == calls.end()) fail("The engine has no call \"", name, "\". Rebuild torch_sbay.");
  return found->second(arguments);
}

}  // namespace sbay::fit
