#include "fit/search/limited.h"

#include <algorithm>
#include <iomanip>

#include "fit/base/algebra.h"
#include "fit/base/errors.h"
#include "fit/base/statistics.h"
#include "fit/data/stretches.h"

namespace sbay::fit {
namespace {

constexpr Index kMostLimitedBands = 8;
constexpr double kNarrowestCells = 5;  // that the narrowest window may need
constexpr Index kInnerFolds = 4;

// Each fine feature's share of the domain. Several curves count alike.
Vector cell_shares(const Featured& finest) {
  Vector shares(total_of(finest.sample->curves));
  for (const CurveColumns& curve : finest.design->curve_columns()) {
    const Vector edges = curve.basis->cell_edges();
    for (Index j = 0; j < curve.size(); ++j) {
      shares[curve.start + j] = (edges[curve.splines[j] + 1] - edges[curve.splines[j]]) /
                                curve.basis->span() / finest.design->bases.size();
    }
  }
  return shares;
}

// 1 in the bands, and otherwise 0.
Vector marks_of(const std::vector<Cells>& bands, Index size) {
  Vector read = Vector::Zero(size);
  for (const auto& [start, end] : bands) read.segment(start, end - start).setOnes();
  return read;
}

// Trims the bands from the last, or widens them in turn, until they just fit the budget.
void fit_to(std::vector<Cells>& bands, const Vector& shares, const Indices& borders,
            double budget) {
  Vector read = marks_of(bands, shares.size());
  double left = budget * (1 + 1e-9) - read.dot(shares);
  while (!bands.empty() && left < 0) {
    Cells& last = bands.back();
    const Index cell = (last.end - last.start) % 2 == 0 ? last.start++ : --last.end;
    read[cell] = 0;
    left += shares[cell];
    if (last.start == last.end) bands.pop_back();
  }
  const auto widen = [&](Index& edge, Index step) {
    const Index cell = step < 0 ? edge - 1 : edge;
    if (std::ranges::count(borders, edge) > 0 || read[cell] > 0 || shares[cell] > left) return 0;
    read[cell] = 1;
    left -= shares[cell];
    edge += step;
    return 1;
  };
  for (int grown = 1; grown > 0;) {
    grown = 0;
    for (Cells& band : bands) {
      grown += widen(band.start, -1);
      grown += widen(band.end, 1);
    }
  }
}

}  // namespace

std::vector<BandChoice> choose_within(const Search& search, const Trial* guide, double share) {
  const Featured finest = search.problem().cells(search.runner());
  const Vector shares = cell_shares(finest);
  const double least = shares.size() > 0 ? shares.maxCoeff() : 1;
  if (share < least) {
    fail("max_share is ", share, ", but one point of these curves covers ", std::setprecision(3),
         least, " of the domain. Pass at least that.");
  }
  const double budget = greater(share / shares.sum(), kNarrowestCells / shares.size());
  std::vector<BandChoice> choices = search_bands(
      search, guide, {kMostLimitedBands, greater(kUsualBands.widest, budget / 2), budget});
  Indices borders{0};
  for (const Index size : finest.sample->curves) borders.push_back(borders.back() + size);
  for (BandChoice& choice : choices) fit_to(choice.cells, shares, borders, share);
  return choices;
}

Named<Selection> selections_of(const Design& finest, const BandChoice& choice) {
  const Vector read = marks_of(choice.cells, finest.size());
  return findings_of(finest, read, transposed(read), true).selections;
}

Problem restricted(const Problem& problem, const Named<Selection>& selections) {
  std::vector<Matrix> readable;
  for (Index c = 0; c < problem.n_curves(); ++c) {
    const Selection& selection = selections[c].second;
    const Matrix bands = selection.intervals(selection.pip, 0.5);
    const std::optional<Vector>& grid = problem.schema()->curves[c].grid;
    Indices kept;
    for (Index b = 0; b < bands.rows(); ++b) {
      // On an uneven grid, a narrow band may hold no point.
      const auto inside = [&](double t) { return t >= bands(b, 0) && t <= bands(b, 1); };
      if (!grid || std::any_of(grid->begin(), grid->end(), inside)) kept.push_back(b);
    }
    readable.push_back(rows_of(bands, kept));
  }
  return problem.reading(readable);
}

Problem inner_problem(const Problem& problem, const Indices& rows) {
  const Folds folds = make_folds(kInnerFolds, rows, problem.outcome().strata(problem.observed()),
                                 groups_to_split(problem.groups(), rows));
  if (folds[0].train.empty()) {
    fail("max_share needs folds of its own, but a fold trains on one row. Pass more rows.");
  }
  return problem.on_rows(rows, folds);
}

}  // namespace sbay::fit
