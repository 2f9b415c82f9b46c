#include "fit/search/support.h"

#include <algorithm>
#include <iomanip>

#include "fit/base/algebra.h"
#include "fit/base/errors.h"
#include "fit/data/stretches.h"

namespace sbay::fit {
namespace {

// Once classes separate, their log loss no longer shows by how much. Squared error does.
Validation path_validation(const Search& search, const KernelSpecs& kernels) {
  const Problem& problem = search.problem;
  Targets targets = *problem.targets();
  if (problem.outcome().is_classes()) {
    const auto likelihood = likelihood_on(targets, range_of(problem.size()));
    targets.y = likelihood->working_response(likelihood->constant(problem.size())).first;
    targets.likelihood = "gaussian";
  }
  // What helps a model grows with its rows, so it sees many. Convolutions cost too much for that.
  const Index n = problem.size();
  const Index training = kernels[0].input.convolved ? max(kScreeningRows, n / 8) : 3 * kManyRows;
  return {problem, targets,
          thinned(first_folds(problem.folds(), std::lrint(kHeldOutRows * search.dependence)),
                  training, 2 * kManyRows),
          search.dependence};
}

// Reading nothing, then ever more bands, and then ever larger shares of this ranking.
std::vector<Step> steps_of(const Options& options, const CellGrid& grid, const Ranking& ranking) {
  if (ranking.allowed == 0) {
    fail("max_share is ", options.cap(), ", but one point of these curves covers ",
         std::setprecision(3), grid.cells()[ranking.order[0]].extent,
         " of the domain. Pass at least that.");
  }
  std::vector<Step> steps{{0, 0, {}}};
  for (Index b = 1; b <= std::ssize(ranking.bands); ++b) {
    double share = 0;
    for (const Index j : ranking.band_cells(b)) share += grid.cells()[j].share;
    steps.push_back({share, b, {}});
  }
  for (const double share : kShares) {
    if (options.support.empty() && (share == 1 || ranking.count_within(share) >= kLeastStep))
      steps.push_back({share, 0, {}});
  }
  if (!options.support.empty()) steps.push_back({ranking.shares.back(), 0, {}});
  return steps;
}

}  // namespace

Path::Path(const Search& search, const CellGrid& grid, std::vector<Ranking> rankings,
           const KernelSpecs& kernels, const std::vector<Entry>& entries, bool stable)
    : search_(search),
      grid_(grid),
      rankings_(std::move(rankings)),
      validation_(path_validation(search, kernels)),
      steps_(steps_of(search.options, grid, rankings_.back())) {
  const double lead = measure(kernels, best_predictor(entries));
  if (!trusts_ranking(heaviest(entries), stable, lead)) return;
  penalty_ = kSharePenalty * steps_[0].outputs.cols();
  if (search.problem.size() < kManyRows && rankings_.back().count_within(kUsualShare) >= kLeastStep)
    usual_share_ = kUsualShare;
}

double Path::measure(const KernelSpecs& kernels, const Entry& sampled) {
  Runner& runner = search_.runner();
  const Folds& folds = validation_.folds();
  auto outputs = runner.map(std::ssize(steps_), [&](Index s) {
    return outputs_by_model(runner.map(std::ssize(folds), [&](Index k) {
      const Problem problem = reading(steps_[s], k);
      return fit_kernels(problem, folds[k], kernels, rankings_[k].relevance,
                         problem.size() <= kScreeningRows, {runner, 0, {}});
    }));
  });
  const Matrix constant = constant_outputs(*search_.problem.targets(), folds);
  const Validation validation = search_.validation(folds);
  double lead = HUGE_VAL;
  for (const Matrix& whole : outputs.back())
    lead = min(lead, sampled.gain - validation.gain(whole, constant));
  if (!search_.problem.outcome().is_classes() && lead > kSampledLead)
    add_sampled(sampled.candidate.spec, outputs);
  runner.each(std::ssize(steps_), [&](Index s) {
    steps_[s].outputs =
        validation_.cross_validated(outputs[s], Vector::Ones(std::ssize(outputs[s])));
  });
  return lead;
}

// A sparse model gains little once it reads its regions. So the larger steps, which would cost
// the most, take its outputs from the first step that holds them and the usual share.
void Path::add_sampled(const SampledSpec& spec, std::vector<std::vector<Matrix>>& outputs) const {
  const double enough = max(kUsualShare, rankings_.back().shares[rankings_.back().needed]);
  const auto last = std::find_if(steps_.begin(), steps_.end() - 1, [=](const Step& step) {
    return step.bands == 0 && step.share >= enough;
  });
  // These chains are too short to be worth sending to a cluster.
  const Workers home{search_.runner(), search_.workers.seed, {}};
  const Search search{search_.problem, search_.options, home, search_.dependence};
  const auto own = search.runner().map(last - steps_.begin() + 1, [&](Index s) {
    const auto problem = [&](Index k) { return reading(steps_[s], k); };
    return fit_sampled(search, spec, problem, validation_.folds(), 1).outputs;
  });
  for (std::size_t s = 0; s < steps_.size(); ++s) outputs[s].push_back(own[min(s, own.size() - 1)]);
}

// Some model must show a signal. Labels hardly show what a stretch is worth, so for classes that
// must be a sampled model that keeps up with the kernels, and its regions must be stable.
bool Path::trusts_ranking(const Entry& sampled, bool stable, double lead) const {
  if (search_.problem.outcome().is_classes())
    return sampled.predicts && stable && lead > -kSampledLead;
  return sampled.predicts || std::ranges::any_of(steps_, [&](const Step& step) {
           return validation_.beats(step.outputs, steps_[0].outputs);
         });
}

Problem Path::reading(const Step& step, Index fold) const {
  const Ranking& own = rankings_[fold];
  return reading(step.bands > 0 && !own.bands.empty() ? own.band_cells(step.bands)
                                                      : own.first(own.count_within(step.share)));
}

Problem Path::reading(const Indices& cells) const {
  const bool whole = cells.size() == grid_.cells().size() && !search_.options.is_capped();
  return whole ? search_.problem : search_.problem.reading(grid_.stretches(cells));
}

double Path::share(Index fold) const {
  // The steps by share are the last ones, and lack only the least of the shares.
  const Index count = std::ranges::count_if(steps_, [](auto& own) { return own.bands == 0; }) - 1;
  const Vector shares = VectorView(&kShares.back() + 1 - count, count);
  const Vector priors =
      mapped([&](double share) { return share == usual_share_ ? 1 : kPriorOfOtherShares; }, shares);
  std::vector<Matrix> outputs;
  for (auto step = steps_.end() - count; step != steps_.end(); ++step)
    outputs.push_back(step->outputs);
  return shares.dot(validation_.weigh(outputs, priors, validation_.places_for(fold), kLeastWeight,
                                      penalty_ * shares));
}

Support Path::support(Index fold) const {
  const Options& options = search_.options;
  const Ranking& ranking = rankings_[fold];
  if (options.max_share == 1 || !options.support.empty())
    return {search_.problem, ranking.relevance};
  const Index count = min(max(ranking.needed, ranking.count_within(share(fold))), ranking.allowed);
  return {reading(ranking.first(count)), ranking.relevance};
}

double Path::score(const Step& step) const {
  const Outcome& outcome = search_.problem.outcome();
  return outcome.score(rows_of(search_.problem.observed(), validation_.rows()),
                       outcome.predict(step.outputs));
}

std::vector<Band> Path::bands(const std::vector<Matrix>& stretches) const {
  const std::vector<CurveSpec>& curves = search_.problem.schema()->curves;
  std::vector<Band> bands;
  double best = -HUGE_VAL;
  double share = 0;
  for (const auto& [start, end] : rankings_.back().bands) {
    const CellGrid::Cell& first = grid_.cells()[start];
    // A hole may cut it, and a region may end within a cell.
    const Matrix pieces =
        overlap(stretches_of({first.start, grid_.cells()[end - 1].end}), stretches[first.curve]);
    if (pieces.rows() == 0) break;
    const Matrix piece =
        rows_of(pieces, order_of(column_of(pieces, 0) - column_of(pieces, 1))[0], 1);
    share += length_of(piece) / curves[first.curve].span() / curves.size();
    bands.push_back(
        {piece(0), piece(1), curves[first.curve].name, share, score(steps_[1 + bands.size()])});
    best = max(best, bands.back().score);
  }
  // Up to the first whose score is near the best, and within a quarter of its shortfall.
  std::size_t count = min<std::size_t>(1, bands.size());
  while (count < bands.size() &&
         bands[count - 1].score < best - min(kBandTolerance, (1 - best) / 4))
    ++count;
  bands.resize(gain(steps_[count]) * validation_.count(validation_.places()) > kClearLead ? count
                                                                                          : 0);
  return bands;
}

bool Path::has_a_place(Index bands) const {
  const auto outdoes = [&](const Step& step) {
    return step.bands <= bands && step.share > 0 && step.share <= 0.5 &&
           gain(step) > kConcentration * step.share * gain(steps_.back());
  };
  return !search_.options.support.empty() ||
         !validation_.beats(steps_.back().outputs, steps_[0].outputs) ||
         std::ranges::any_of(steps_, outdoes);
}

std::vector<Band> Path::report(const std::vector<Matrix>& stretches, bool predicts,
                               Facts& facts) const {
  std::vector<Band> found = predicts ? bands(stretches) : std::vector<Band>();
  const bool placed = has_a_place(std::ssize(found));
  if (!placed) found.clear();
  facts.add("placed", Node::of_integer(placed ? 1 : 0, Node::Kind::kBool))
      .add("path", table(std::ssize(found)));
  return found;
}

Node Path::table(Index bands) const {
  const Outcome& outcome = search_.problem.outcome();
  const Matrix observed = rows_of(search_.problem.observed(), validation_.rows());
  Node table = Node::of_list();
  for (const Step& step : steps_) {
    if (step.bands > bands) continue;
    Facts facts;
    facts.add("share", Node::of_real(step.share * grid_.share_read()))
        .add("bands", Node::of_integer(step.bands))
        .add("score", Node::of_real(score(step)));
    if (outcome.is_measurement()) {
      Node errors = Node::of_list();
      for (const double square : known_mean_squares(outcome.predict(step.outputs) - observed))
        errors.add(Node::of_real(std::sqrt(square)));
      facts.add("rmse", errors);
    }
    table.add(facts.node());
  }
  return table;
}

}  // namespace sbay::fit
