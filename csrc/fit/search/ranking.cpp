#include "fit/search/ranking.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/data/stretches.h"
#include "fit/posterior/bands.h"
#include "fit/posterior/window_chain.h"

namespace sbay::fit {
namespace {

constexpr double kShareRounding = 1e-9;

// A link with no trend hides its bands from least squares, so they follow its indices instead.
Targets band_targets(const Search& search, const std::vector<Entry>& entries, Index fold) {
  const Entry& lead = heaviest(entries);
  const Targets& own = *search.problem.targets();
  if (lead.model.structure().hidden == 0 || entries[0].gain > lead.gain / 2) return own;
  const Network& network = lead.chains[fold % search.n_folds()].networks.back();
  return {"gaussian", times_transposed(lead.model.x(), network.first), own.weight};
}

// `allowed` is 1 for the cells in which they may lie. All zeros allows every cell.
std::vector<Cells> bands_of(const Search& search, const CellGrid& grid, const Targets& targets,
                            const Indices& rows, Vector allowed) {
  const Matrix x = rows_of(search.problem.cells(search.runner()).sample->x, rows);
  const auto likelihood = likelihood_on(targets, rows);
  WindowModel model(
      working_problem(x, grid.piece_sizes(), *likelihood, likelihood->constant(x.rows()), 1));
  if (allowed.sum() == 0) allowed.setOnes();
  return choose_bands(model, allowed, kWidestBand, search.runner().stop());
}

// Each band's longest run of marked cells, if it has any.
std::vector<Cells> cut_to(const Vector& marks, const std::vector<Cells>& bands) {
  std::vector<Cells> kept;
  for (const Cells& band : bands) {
    const auto runs =
        runs_where(band.end - band.start, [&](Index j) { return marks[band.start + j] > 0; });
    if (runs.empty()) continue;
    const auto [first, after] =
        std::ranges::max(runs, {}, [](auto r) { return r.second - r.first; });
    kept.push_back({band.start + first, band.start + after});
  }
  return kept;
}

}  // namespace

CellGrid::CellGrid(const Design& finest)
    : n_curves_(std::ssize(finest.bases)), n_read_(finest.schema->n_read()) {
  Index c = 0;
  for (const CurveColumns& curve : finest.curve_columns()) {
    const Vector edges = curve.basis->cell_edges();
    const Vector scale = curve.basis->scale();
    for (const Index j : curve.splines) {
      const Matrix cell = stretches_of({edges[j], edges[j + 1]});
      cells_.push_back(
          {c, edges[j], edges[j + 1], unit_length(scale, cell) / n_read_,
           length_of(cell) / curve.basis->span() / n_curves_,
           curve.basis->warp ? stretch_of(curve.basis->knots[j + 1], curve.basis->live) : 0});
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

Indices CellGrid::piece_sizes() const {
  Indices sizes;
  const Cell* last = nullptr;
  for (const Cell& cell : cells_) {
    if (!last || last->curve != cell.curve || last->end != cell.start || last->piece != cell.piece)
      sizes.push_back(0);
    ++sizes.back();
    last = &cell;
  }
  return sizes;
}

Vector CellGrid::inclusion(const Findings& findings) const {
  Vector pip(std::ssize(cells_));
  for (Index j = 0; j < pip.size(); ++j) {
    const Vector middle = Vector::Constant(1, (cells_[j].start + cells_[j].end) / 2);
    pip[j] = findings.selections[cells_[j].curve].second.inclusion(middle)[0];
  }
  return pip;
}

Vector CellGrid::in_regions(const Findings& findings, double threshold) const {
  std::vector<Matrix> regions;
  for (const auto& [name, own] : findings.selections)
    regions.push_back(own.intervals(own.pip, threshold));
  Vector marks(std::ssize(cells_));
  for (Index j = 0; j < marks.size(); ++j) {
    const Cell& own = cells_[j];
    marks[j] = overlap(stretches_of({own.start, own.end}), regions[own.curve]).rows() > 0 ? 1 : 0;
  }
  return marks;
}

// An exponential mean from either side.
Vector CellGrid::blurred(const Vector& values) const {
  const Index size = values.size();
  Vector sum = Vector::Zero(size);
  for (const bool forward : {true, false}) {
    double mean = 0;
    for (Index step = 0, last = -1; step < size; ++step) {
      const Index j = forward ? step : size - 1 - step;
      const double memory = std::exp(-cells_[j].share * n_read_ / kBlur);
      mean = std::exchange(last, cells_[j].curve) == cells_[j].curve
                 ? std::lerp(values[j], mean, memory)
                 : values[j];
      sum[j] += mean / 2;
    }
  }
  return sum;
}

Index Ranking::count_within(double share) const {
  return std::ranges::upper_bound(shares, share * (1 + kShareRounding)) - shares.begin() - 1;
}

Indices Ranking::band_cells(Index count) const {
  Indices cells;
  for (Index b = 0; b < min(count, std::ssize(bands)); ++b) {
    for (Index j = bands[b].start; j < bands[b].end; ++j) cells.push_back(j);
  }
  return cells;
}

Ranking ranking_of(const CellGrid& grid, const std::vector<Cells>& bands, const Findings& findings,
                   const Options& options) {
  const Vector pip = grid.inclusion(findings);
  Vector core = grid.in_regions(findings, options.threshold);
  Ranking ranking{{}, 0, {0}, core.sum() > 0 ? cut_to(core, bands) : bands, {}};
  // The core comes first, and within it the surest cells. Bands break near ties, and so do
  // neighbours in the core, or a cap would leave stray points.
  Vector merit = grid.blurred(pip);
  for (Index b = std::ssize(bands); b > 0; --b) {
    for (const Index j : ranking.band_cells(b)) core[j] = 1 + kBandBonus / std::sqrt(b);
  }
  const Vector around = grid.blurred(core);
  for (Index j = 0; j < merit.size(); ++j) {
    if (core[j] > 0) merit[j] = core[j] + pip[j] + kBandBonus * around[j];
    ranking.needed += core[j] > 0 ? 1 : 0;
  }
  ranking.order = order_of(-merit);
  double extent = 0;
  for (const Index j : ranking.order) {
    ranking.shares.push_back(ranking.shares.back() + grid.cells()[j].share);
    extent += grid.cells()[j].extent;
    ranking.allowed += extent <= options.cap() * (1 + kShareRounding) ? 1 : 0;
  }
  Vector read = Vector::Zero(merit.size());
  for (const Index j : ranking.first(ranking.allowed)) read[j] = 1;
  ranking.bands = cut_to(read, ranking.bands);
  return ranking;
}

Ranking rank(const Search& search, const CellGrid& grid, const std::vector<Entry>& entries,
             const Findings& findings, Index fold) {
  const auto bands =
      bands_of(search, grid, band_targets(search, entries, fold), search.fold(fold).train,
               grid.in_regions(findings, search.options.threshold));
  Ranking ranking = ranking_of(grid, bands, findings, search.options);
  const Vector pip = grid.blurred(grid.inclusion(findings));
  const double top = pip.maxCoeff();
  if (top > 0 && heaviest(entries).predicts && search.options.allows("relevance")) {
    ranking.relevance = {search.problem.cells(search.runner()).design,
                         mapped([=](double p) { return kLeastRelevance + p / top; }, pip)};
  }
  return ranking;
}

}  // namespace sbay::fit
