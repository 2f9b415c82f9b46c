#include "fit/learners/sampled.h"

#include "fit/base/algebra.h"
#include "fit/base/errors.h"
#include "fit/learners/mixture.h"

namespace sbay::fit {
namespace {

constexpr Index kSplinesOfAllCurves = 720;  // a round's cost is quadratic in them
constexpr Index kMostWeights = 8000;        // their square is held in memory several times

Featured features_of(const SampledSpec& spec, const Problem& problem, Runner& runner) {
  if (spec.structure.windows) return problem.cells(runner, spec.preprocessing.snv);
  const Index most =
      min(kNetworkSplines, ceil_div(kSplinesOfAllCurves, problem.schema()->n_read()));
  const Indices sizes = spec.n_basis > 0 ? Indices(problem.n_curves(), spec.n_basis)
                                         : problem.sizes(most, spec.degree);
  Featured features = problem.design(runner, sizes, spec.degree, spec.preprocessing.snv);
  if (spec.may_predict()) return features;
  features.sample =
      std::make_shared<Sample>(Sample{with_amplitudes(problem, features, spec.filters, runner),
                                      features.sample->curves, features.sample->covariates});
  return features;
}

}  // namespace

std::string SampledSpec::name() const {
  return structure.name() + (preprocessing.is_none() && may_predict() ? "" : " (" + input() + ")");
}

std::string SampledSpec::input() const {
  return may_predict() ? preprocessing.name() : "local amplitudes";
}

Sampled::Sampled(const SampledSpec& spec, const Problem& problem, Runner& runner)
    : spec_(spec),
      plain_(features_of(spec, problem, runner)),
      sample_(plain_.sample),
      targets_(problem.targets()) {
  Structure& structure = spec_.structure;
  const Matrix& x = sample_->x;
  if (structure.windows && sample_->curves.empty())
    structure = {min(structure.indices, kMostIndices)};
  if (x.cols() == 0) structure = {};
  if (!structure.windows && structure.indices * x.cols() > kMostWeights) {
    fail(structure.indices, " indices on ", x.cols(), " features pass the limit of ", kMostWeights,
         " first-layer weights. Lower n_basis or n_indices.");
  }
  const Preprocessing& steps = spec.preprocessing;
  if (is_denoised()) {
    map_ = steps.exact ? LinearMap{SparseMap::identity(x.cols()), {}} : denoiser(*design(), x);
  } else if (steps.derivative > 0) {
    map_ = differentiator(*design(), x, steps.derivative);
  } else {
    const SparseMap points = sharpener(*design());
    map_ = steps.detrend ? detrender(*design(), points) : LinearMap{points, {}};
  }
  if (!is_denoised() || !map_.corrections.empty()) {
    sample_ = std::make_shared<Sample>(Sample{map_.apply(x), sample_->curves, sample_->covariates});
  }
}

bool Sampled::is_denoised() const {
  return !spec_.structure.windows && spec_.preprocessing.derivative == 0;
}

// On denoised features the weights estimate those of noise-free curves, and stay as they are.
Matrix Sampled::coefficients(const Matrix& weights) const {
  return is_denoised() ? weights : map_.back(weights);
}

ChainTask Sampled::task(const Indices& rows, double dependence, Index rounds, Index seed) const {
  return {spec_.structure, sample_, targets_, rows, design()->share(), dependence, rounds, seed};
}

Fit Sampled::fit(const std::vector<Chain>& chains, const Split& split) const {
  std::vector<Network> networks = networks_of(chains);
  for (Network& network : networks) network.first = map_.back(network.first);
  Ensemble head = mean_of(networks);
  const Matrix& x = plain_.sample->x;
  // A partial likelihood leaves the level free, and the folds must agree on one.
  if (targets_->likelihood == "cox") head.offset -= column_means(head(rows_of(x, split.train)));
  const Matrix outputs = head(rows_of(x, split.test));
  return {{name(), 1, design(), std::move(head)}, outputs};
}

}  // namespace sbay::fit
