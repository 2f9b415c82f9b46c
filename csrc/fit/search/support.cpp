#include "fit/search/support.h"

#include <algorithm>
#include <array>
#include <iomanip>

#include "fit/base/algebra.h"
#include "fit/base/errors.h"

namespace sbay::fit {
namespace {

constexpr std::array kShares{0.05, 0.1, 0.2, 0.35, 0.5, 0.7, 1.0};
constexpr Index kLeastRead = 5;
// Nats for each row that reading the whole domain must save. For squared error, that is about the
// relative fall of the RMSE.
constexpr double kPrice = 0.04;
constexpr double kChance = 2;     // nats
constexpr double kPlaced = 1.5;   // times its share of the whole curve's gain
constexpr double kNearly = 0.01;  // of the score

// Once classes separate, their log loss no longer shows by how much. Squared error does.
Validation quick_validation(const Search& search) {
  const Problem& problem = search.problem;
  Targets targets = *problem.targets();
  if (problem.outcome().is_classes()) {
    const auto likelihood = likelihood_on(targets, range_of(problem.size()));
    targets.y = likelihood->working_response(likelihood->constant(problem.size())).first;
    targets.likelihood = "gaussian";
  }
  return {problem, targets, quick_folds(problem.folds(), problem.size()), search.dependence};
}

}  // namespace

Path::Path(const Search& search, const CellGrid& grid, std::vector<Ranking> rankings,
           const std::vector<KernelInput>& inputs, bool sampled)
    : search_(search),
      grid_(grid),
      rankings_(std::move(rankings)),
      validation_(quick_validation(search)),
      steps_{{0, 0, {}}},
      sampled_(sampled),
      blind_(!sampled) {
  const Ranking& all = rankings_.back();
  const double cap = search.options.cap();
  if (all.count_within(cap) == 0) {
    fail("max_share is ", cap, ", but one point of these curves covers ", std::setprecision(3),
         all.shares[1], " of the domain. Pass at least that.");
  }
  for (const Index end : all.band_ends) steps_.push_back({all.shares[end], std::ssize(steps_), {}});
  for (const double share : kShares) {
    if (steps_.back().share < cap && cap < share) steps_.push_back({cap, 0, {}});
    if (share == 1 || all.count_within(share) >= kLeastRead) steps_.push_back({share, 0, {}});
  }
  const Index folds = std::ssize(validation_.folds());
  const auto outputs = search.runner().map(std::ssize(steps_) * folds, [&](Index task) {
    const Step& step = steps_[task / folds];
    const Index k = task % folds;
    const Indices& ends = rankings_[k].band_ends;
    const Index count = step.bands > 0 && !ends.empty()
                            ? ends[lesser(step.bands, std::ssize(ends)) - 1]
                            : rankings_[k].count_within(step.share);
    return fit_kernels(reading(k, count), validation_.folds()[k],
                       {inputs, {kernel_forms(search.options, 2).back()}, {}, 2},
                       {search.runner(), 0, {}})
        .outputs;
  });
  for (Index s = 0; s < std::ssize(steps_); ++s) {
    steps_[s].outputs = stacked({outputs.begin() + s * folds, outputs.begin() + (s + 1) * folds});
    blind_ = blind_ && !validation_.beats(steps_[s].outputs, steps_[0].outputs);
  }
}

Problem Path::reading(Index part, Index count) const {
  const Problem& problem = search_.problem;
  if (count == std::ssize(grid_.cells()) && !search_.options.is_capped()) return problem;
  std::vector<Matrix> stretches = grid_.stretches(rankings_[part].first(count));
  for (Index c = 0; c < problem.n_curves(); ++c) {  // rounding must not lose a grid's end points
    const double start = problem.schema()->curves[c].domain.first;
    const double end = problem.schema()->curves[c].domain.second;
    const double slack = 1e-5 * (end - start);
    const auto eased = [&](double t) { return t + (t == end ? slack : t == start ? -slack : 0); };
    stretches[c] = mapped(eased, stretches[c]);
  }
  return problem.reading(stretches);
}

double Path::best_share(Index part, double cap) const {
  const Indices places = validation_.places_for(part);
  const double rows = validation_.count(places) * steps_[0].outputs.cols();
  const Vector whole = validation_.losses(steps_.back().outputs, places);
  std::vector<double> shares;
  std::vector<double> costs;
  for (const Step& step : steps_) {
    if (step.bands > 0 || step.share == 0) continue;
    const Vector extra = validation_.losses(step.outputs, places) - whole;
    // Standard errors by which a step must win. A label says less than a number.
    const double errors = search_.problem.outcome().is_classes() ? 1 : 0.5;
    shares.push_back(step.share);
    costs.push_back((extra.sum() + errors * centred(extra).norm()) / rows + kPrice * step.share);
  }
  double share = cap;
  double least = HUGE_VAL;
  for (std::size_t s = 0; s < costs.size() && shares[s] <= cap; ++s) {
    // Each counts with its neighbours, as one alone may be lucky.
    const double cost = s + 1 == costs.size()
                            ? costs[s]
                            : (costs[s > 0 ? s - 1 : 0] + 2 * costs[s] + costs[s + 1]) / 4;
    if (cost < least) std::tie(share, least) = std::pair(shares[s], cost);
  }
  return share;
}

Support Path::support(Index part) const {
  const Options& options = search_.options;
  const Ranking& ranking = rankings_[part];
  if (options.max_share == 1) return {search_.problem, ranking.emphasis};
  const double share = blind_ ? options.cap() : best_share(part, options.cap());
  const Index count = std::clamp<Index>(ranking.needed, ranking.count_within(share),
                                        ranking.count_within(options.cap()));
  return {reading(part, count), ranking.emphasis};
}

double Path::score(const Step& step) const {
  const Outcome& outcome = search_.problem.outcome();
  return outcome.score(rows_of(search_.problem.observed(), validation_.rows()),
                       outcome.predict(step.outputs));
}

std::vector<Band> Path::bands(const Schema& supported) const {
  const Ranking& ranking = rankings_.back();
  std::vector<Band> bands;
  double best = -HUGE_VAL;
  double share = 0;
  Index start = 0;
  for (const Index end : ranking.band_ends) {
    const Indices cells =
        distinct({ranking.order.begin() + std::exchange(start, end), ranking.order.begin() + end});
    const CellGrid::Cell& first = grid_.cells()[cells[0]];
    const CurveSpec& spec = supported.curves[first.curve];
    // A cap or a hole may cut it.
    const Matrix pieces =
        overlap(stretches_of({first.start, grid_.cells()[cells.back()].end}), spec.support());
    if (pieces.rows() == 0) break;
    const Index piece = order_of(column_of(pieces, 0) - column_of(pieces, 1))[0];
    share += length_of(rows_of(pieces, piece, 1)) / spec.span() / supported.curves.size();
    bands.push_back(
        {pieces(piece, 0), pieces(piece, 1), spec.name, share, score(steps_[1 + bands.size()])});
    best = greater(best, bands.back().score);
  }
  std::size_t count = lesser<std::size_t>(1, bands.size());
  while (count < bands.size() && bands[count - 1].score < best - lesser(kNearly, (1 - best) / 4))
    ++count;
  const double gain = validation_.gain(steps_[count].outputs, steps_[0].outputs);
  bands.resize(gain * validation_.count(validation_.places()) > kChance ? count : 0);
  return bands;
}

bool Path::has_a_place(Index bands) const {
  const auto gain = [&](const Step& step) {
    return validation_.gain(step.outputs, steps_[0].outputs);
  };
  const auto outdoes = [&](const Step& step) {
    return step.bands <= bands && step.share > 0 && step.share <= 0.5 &&
           gain(step) > kPlaced * step.share * gain(steps_.back());
  };
  return !validation_.beats(steps_.back().outputs, steps_[0].outputs) ||
         std::ranges::any_of(steps_, outdoes);
}

std::vector<Band> Path::report(const Schema& supported, bool predicts, Facts& facts) const {
  std::vector<Band> found = predicts || sampled_ ? bands(supported) : std::vector<Band>();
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
    facts.add("share", Node::of_real(step.share))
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
