#include "fit/search/ranking.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/posterior/bands.h"
#include "fit/posterior/window_chain.h"

namespace sbay::fit {
namespace {

constexpr Index kMostBands = 5;
constexpr double kWidestBand = 0.1;     // of the domain
constexpr double kBlur = 0.015;         // of a curve
constexpr double kLeastEmphasis = 0.1;  // beside 1 for the highest inclusion

// A link with no trend hides its bands from least squares, so they follow its indices instead.
Targets band_targets(const Search& search, const std::vector<Entry>& entries, Index part) {
  const Entry& lead = heaviest(entries);
  const Targets& own = *search.problem.targets();
  if (lead.model.candidate().structure.hidden == 0 || entries[1].gain > lead.gain / 2) return own;
  const Network& network = lead.chains[part % search.n_folds()].networks.back();
  return {"gaussian", times_transposed(lead.model.x(), network.first), own.weight};
}

std::vector<Cells> bands_of(const Search& search, const Targets& targets, const Indices& rows) {
  const Sample& sample = *search.problem.cells(search.runner()).sample;
  const Matrix x = rows_of(sample.x, rows);
  const auto likelihood = likelihood_on(targets, rows);
  WindowModel model(
      working_problem(x, sample.curves, *likelihood, likelihood->constant(x.rows()), 1));
  // Under a cap, the narrowest window must still fit. The order then cuts it short.
  const double budget = greater(search.options.cap(), 5.0 / total_of(sample.curves));
  std::vector<Cells> bands;
  for (const Window& band :
       choose_bands(model, {kMostBands, kWidestBand, budget}, search.runner().stop())) {
    bands.push_back(model.cells(band));
  }
  return bands;
}

}  // namespace

CellGrid::CellGrid(const Design& finest) : n_curves_(std::ssize(finest.bases)) {
  Index c = 0;
  for (const CurveColumns& curve : finest.curve_columns()) {
    const Vector edges = curve.basis->cell_edges();
    for (const Index j : curve.splines) {
      const double share = (edges[j + 1] - edges[j]) / curve.basis->span() / n_curves_;
      cells_.push_back({c, edges[j], edges[j + 1], share});
    }
    ++c;
  }
}

std::vector<Matrix> CellGrid::stretches(const Indices& cells) const {
  std::vector<std::vector<double>> ends(n_curves_);
  for (const Index j : distinct(cells)) {
    std::vector<double>& own = ends[cells_[j].curve];
    own.empty() || own.back() != cells_[j].start ? own.push_back(cells_[j].start) : own.pop_back();
    own.push_back(cells_[j].end);
  }
  std::vector<Matrix> result;
  result.reserve(ends.size());
  for (const std::vector<double>& own : ends) result.push_back(stretches_of(own));
  return result;
}

Vector CellGrid::blurred(const Findings& findings) const {
  const Index size = std::ssize(cells_);
  Vector pip(size);
  for (Index j = 0; j < size; ++j) {
    const Vector middle = Vector::Constant(1, (cells_[j].start + cells_[j].end) / 2);
    pip[j] = findings.selections[cells_[j].curve].second.inclusion(middle)[0];
  }
  // An exponential mean from either side.
  Vector sum = Vector::Zero(size);
  for (const bool forward : {true, false}) {
    double mean = 0;
    for (Index step = 0, last = -1; step < size; ++step) {
      const Index j = forward ? step : size - 1 - step;
      const double memory = std::exp(-cells_[j].share * n_curves_ / kBlur);
      mean = std::exchange(last, cells_[j].curve) == cells_[j].curve
                 ? std::lerp(pip[j], mean, memory)
                 : pip[j];
      sum[j] += mean / 2;
    }
  }
  return sum;
}

Index Ranking::count_within(double share) const {
  return std::ranges::upper_bound(shares, share * (1 + 1e-9)) - shares.begin() - 1;
}

Ranking ranking_of(const CellGrid& grid, const std::vector<Cells>& bands, const Findings& findings,
                   double threshold) {
  const std::vector<CellGrid::Cell>& cells = grid.cells();
  std::vector<Matrix> regions;
  for (const auto& [name, own] : findings.selections)
    regions.push_back(own.intervals(own.pip, threshold));
  // Each tier is 2 above the next, as a probability is at most 1.
  Vector merit = grid.blurred(findings);
  for (Index j = 0; j < merit.size(); ++j) {
    const Matrix own = stretches_of({cells[j].start, cells[j].end});
    merit[j] += overlap(own, regions[cells[j].curve]).rows() > 0 ? 2 : 0;
  }
  Ranking ranking{{}, {}, 0, {0}, {}};
  for (Index b = 0, end = 0; b < std::ssize(bands); ++b) {
    const auto [first, after] = bands[b];
    for (Index j = first; j < after; ++j) {  // from its middle outwards
      merit[j] = 2.0 * (2 + std::ssize(bands) - b) -
                 std::abs(j + 0.5 - (first + after) / 2.0) / (after - first);
    }
    ranking.band_ends.push_back(end += after - first);
  }
  ranking.order = order_of(-merit);
  for (const Index j : ranking.order) {
    ranking.needed += merit[j] >= 2 ? 1 : 0;
    ranking.shares.push_back(ranking.shares.back() + cells[j].share);
  }
  return ranking;
}

std::vector<Ranking> rank(const Search& search, const CellGrid& grid,
                          const std::vector<Entry>& entries,
                          const std::vector<Findings>& findings) {
  return search.runner().map(search.n_folds() + 1, [&](Index k) {
    const auto bands = bands_of(search, band_targets(search, entries, k), search.part(k).train);
    Ranking ranking = ranking_of(grid, bands, findings[k], search.options.threshold);
    const Vector pip = grid.blurred(findings[k]);
    if (const double top = pip.maxCoeff(); top > 0 && heaviest(entries).predicts) {
      ranking.emphasis = {search.problem.cells(search.runner()).design,
                          mapped([=](double p) { return kLeastEmphasis + p / top; }, pip)};
    }
    return ranking;
  });
}

}  // namespace sbay::fit
