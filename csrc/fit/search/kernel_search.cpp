#include "fit/search/kernel_search.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/base/statistics.h"

namespace sbay::fit {
namespace {

constexpr std::size_t kPromising = 5;  // spaces that get the other forms
constexpr Index kGrownRows = 1200;
constexpr Index kMostKernels = 8;  // in the average
constexpr Index kMostGrown = 3;
constexpr double kLeastOdds = 0.1;  // of a kernel in the average, against the best
// The scores' temperature: no kernel is the true one, so they are too sharp.
constexpr double kRowsPerNat = 30;

Member member_of(const Space& space, const Anchors& anchors, const KernelForm& form,
                 const KernelFit& fit, double share) {
  Kernel head{space.shapes, space.band,     anchors.center,   form.kind,
              form.width,   anchors.points, fit.duals.back(), fit.offsets.back()};
  if (form.kind == "linear") {  // it needs only one anchor for each output
    head.anchors = times(transposed(head.duals), head.anchors);
    head.duals = Matrix::Identity(head.offset.size(), head.offset.size());
  }
  return {space.name + " (" + space.treatment.name() + ")", share, 0, space.source.design, head};
}

}  // namespace

KernelSearch::KernelSearch(const Search& search, std::vector<Space> spaces)
    : search_(search),
      spaces_(std::move(spaces)),
      rows_(spread_rows(search.problem().rows(), kSearchRows)),
      heat_(greater(1.0, rows_.size() / kRowsPerNat) * search.problem().outcome().outputs()) {
  Runner& runner = search.runner();
  const auto anchors = runner.map(std::ssize(spaces_), [&](Index s) {
    Anchors own(spaces_[s].features(rows_, runner));
    own.points = Matrix();  // the scores need only the inner products
    return own;
  });
  add(range_of(std::ssize(spaces_)), first_forms(), anchors);
  Indices promising;
  for (const Candidate& candidate : ranked_) {
    if (promising.size() < kPromising && std::ranges::count(promising, candidate.space) == 0) {
      promising.push_back(candidate.space);
    }
  }
  add(promising, {{"gaussian", 0.005}, {"gaussian", 0.05}, {"gaussian", 0.4}, {"matern", 0.7}},
      anchors);
}

void KernelSearch::add(const Indices& spaces, const std::vector<KernelForm>& forms,
                       const std::vector<Anchors>& anchors) {
  const Problem& problem = search_.problem();
  const Folds splits = splits_among(problem.folds(), rows_);
  const Index known = std::ssize(ranked_);
  for (const Index space : spaces) {
    for (const KernelForm& form : forms) ranked_.push_back({space, form, 0});
  }
  search_.runner().each(std::ssize(ranked_) - known, [&](Index i) {
    Candidate& own = ranked_[known + i];
    own.score = anchors[own.space]
                    .fit(own.form, *likelihood_on(*problem.targets(), rows_), splits, false,
                         search_.runner().stop())
                    .score;
  });
  Vector costs(std::ssize(ranked_));
  for (Index i = 0; i < costs.size(); ++i) costs[i] = -ranked_[i].score;
  std::vector<Candidate> in_order;
  for (const Index i : order_of(costs)) in_order.push_back(std::move(ranked_[i]));
  ranked_ = std::move(in_order);
}

double KernelSearch::best_score(std::optional<bool> snv) const {
  for (const Candidate& candidate : ranked_) {
    if (!snv || *snv == spaces_[candidate.space].treatment.snv) return candidate.score / heat_;
  }
  return -HUGE_VAL;
}

bool KernelSearch::can_grow() const { return rows_.size() < search_.problem().rows().size(); }

Trial KernelSearch::trial(bool grow) const {
  const Problem& problem = search_.problem();
  Runner& runner = search_.runner();
  const Indices rows = grow ? spread_rows(problem.rows(), kGrownRows) : rows_;
  std::vector<double> odds{1};
  while (std::ssize(odds) < lesser(grow ? kMostGrown : kMostKernels, std::ssize(ranked_))) {
    const double next = std::exp((ranked_[odds.size()].score - ranked_[0].score) / heat_);
    if (!(next > kLeastOdds)) break;
    odds.push_back(next);
  }
  Vector shares = VectorView(odds.data(), std::ssize(odds));
  shares /= shares.sum();
  Indices used;
  for (Index k = 0; k < shares.size(); ++k) {
    if (std::ranges::count(used, ranked_[k].space) == 0) used.push_back(ranked_[k].space);
  }
  const Folds splits = splits_among(problem.folds(), rows);
  Trial trial;
  trial.members.resize(shares.size());
  std::vector<Matrix> outputs(shares.size());
  runner.each(std::ssize(used), [&](Index u) {
    const Space& space = spaces_[used[u]];
    const Anchors anchors(space.features(rows, runner));
    const Compared held_out =
        anchors.compare(space.features(search_.rows(), runner), places_among(rows, search_.rows()));
    runner.each(shares.size(), [&](Index k) {
      const Candidate& own = ranked_[k];
      if (own.space != used[u]) return;
      const auto likelihood = likelihood_on(*problem.targets(), rows);
      const KernelFit fit = anchors.fit(own.form, *likelihood, splits, true, runner.stop());
      outputs[k] = held_out_outputs(held_out.similarities(own.form), fit, problem.folds());
      trial.members[k] = member_of(space, anchors, own.form, fit, shares[k]);
    });
  });
  trial.outputs = blend(shares, outputs);
  return search_.scored(std::move(trial));
}

}  // namespace sbay::fit
