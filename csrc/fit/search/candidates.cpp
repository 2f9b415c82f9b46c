#include "fit/search/candidates.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/base/errors.h"
#include "fit/search/mixture.h"

namespace sbay::fit {
namespace {

constexpr Index kNetworkSplines = 60;
constexpr Index kSplinesOfAllCurves = 720;  // a round's cost is quadratic in them
constexpr Index kHiddenUnits = 10;
// Of the outputs, for networks: their cost is cubic in them, and that of windows is flat.
constexpr Index kMostDirections = 2;
constexpr Index kMostWeights = 8000;  // their square is held in memory several times

// Priors, against 1 for the linear model. A needless index blurs the regions, and where both fit,
// runs of splines place the ends better than windows do.
constexpr double kFirstNetwork = 0.7;
constexpr double kAnotherIndex = 0.25;
constexpr double kWindows = 0.07;

Featured features_of(const Candidate& candidate, const Problem& problem, const Search& search) {
  const bool snv = candidate.preprocessing.snv;
  if (candidate.structure.windows) return problem.cells(search.runner(), snv);
  if (candidate.structure.indices == 0) {
    return problem.design(search.runner(), Indices(problem.n_curves(), 1), 0, false);
  }
  const Index most = lesser(kNetworkSplines, ceil_div(kSplinesOfAllCurves, problem.n_curves()));
  const Index degree = search.options.degree;
  return problem.design(search.runner(),
                        candidate.n_basis > 0 ? Indices(problem.n_curves(), candidate.n_basis)
                                              : problem.sizes(most, degree),
                        degree, snv);
}

}  // namespace

std::string Candidate::name() const {
  return structure.name() + (preprocessing.is_none() ? "" : " (" + preprocessing.name() + ")");
}

std::vector<Candidate> candidates(const Problem& problem, const Options& options,
                                  const Preprocessing& usual) {
  const Index outputs = problem.outcome().outputs();
  const Index directions = problem.outcome().directions();
  const bool chooses = options.n_indices.empty();
  const bool few_outputs = directions <= kMostDirections || !chooses || !options.n_basis.empty();
  // Windows fit classes by least squares, which the softmax beats on many rows. They also keep all
  // covariates in.
  const bool linear = few_outputs || !problem.schema()->covariates.empty() ||
                      (directions < kMostIndices && problem.size() >= directions * kNetworkSplines);
  const Index least = lesser(directions, kMostIndices - 2);
  const Indices counts = !chooses       ? distinct(options.n_indices)
                         : outputs == 1 ? Indices{1, 2, 3}
                                        : Indices{greater<Index>(1, least - 1), least + 1};

  std::vector<Candidate> table{{{}, {}, 0, 0, false}};
  for (const Index size : options.n_basis.empty() ? Indices{0} : distinct(options.n_basis)) {
    if (linear) table.push_back({{lesser(outputs, kMostIndices)}, usual, size, 1, false});
    for (const Index count : few_outputs ? counts : Indices()) {
      const bool first = count == counts[0];
      if (count == 0) continue;
      table.push_back({{count, kHiddenUnits},
                       usual,
                       size,
                       first ? kFirstNetwork : kAnotherIndex,
                       chooses && !first});
    }
  }
  if (options.n_basis.empty() && (chooses || counts[0] <= outputs)) {
    const bool link = !options.is_linear() && outputs == 1 && !problem.outcome().is_classes();
    const Structure windows{outputs, 0, false, true, link};
    if (usual.derivative == 0) table.push_back({windows, {usual.snv, 0, true}, 0, kWindows, false});
    table.push_back({windows, usual, 0, kWindows, false});
  }
  if (problem.targets()->y.cols() == 1 && std::ranges::count(counts, 1) > 0) {
    table.push_back({{1, 2, true}, usual, table[1].n_basis, kAnotherIndex, false});
  }
  return table;
}

Sampled::Sampled(const Candidate& candidate, const Problem& problem, const Search& search)
    : candidate_(candidate),
      plain_(features_of(candidate, problem, search)),
      sample_(plain_.sample),
      targets_(problem.targets()),
      dependence_(search.dependence) {
  Structure& structure = candidate_.structure;
  const Matrix& x = sample_->x;
  if (structure.windows && sample_->curves.empty())
    structure = {lesser(structure.indices, kMostIndices)};
  if (x.cols() == 0) structure = {};
  if (!structure.windows && structure.indices * x.cols() > kMostWeights) {
    fail(structure.indices, " indices on ", x.cols(), " features pass the limit of ", kMostWeights,
         " first-layer weights. Lower n_basis or n_indices.");
  }
  const Preprocessing& steps = candidate.preprocessing;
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
  return !candidate_.structure.windows && candidate_.preprocessing.derivative == 0;
}

// On denoised features the weights estimate those of noise-free curves, and stay as they are.
Matrix Sampled::coefficients(const Matrix& weights) const {
  return is_denoised() ? weights : map_.back(weights);
}

ChainTask Sampled::task(const Indices& rows, Index rounds, Index seed) const {
  return {candidate_.structure,      sample_,     targets_, rows,
          design()->schema->share(), dependence_, rounds,   seed};
}

Fit Sampled::fit(const std::vector<Chain>& chains, const Split& split) const {
  std::vector<Network> networks = networks_of(chains);
  for (Network& network : networks) network.first = map_.back(network.first);
  Ensemble head = mean_of(networks);
  const Matrix& x = plain_.sample->x;
  // A partial likelihood leaves the level free, and the folds must agree on one.
  if (targets_->likelihood == "cox") head.offset -= column_means(head(rows_of(x, split.train)));
  const Matrix outputs = head(rows_of(x, split.test));
  return {{{candidate_.name(), 1, design(), std::move(head)}}, outputs};
}

}  // namespace sbay::fit
