// Stage 4: the order in which a model would read the domain. It follows the inclusion, so that the
// bands lie in the regions, and these in the support.
#pragma once

#include "fit/model/findings.h"
#include "fit/posterior/windows.h"
#include "fit/search/resampling.h"

namespace sbay::fit {

// The finest design's features that belong to curves, as stretches of their domains.
class CellGrid {
 public:
  struct Cell {
    Index curve;
    double start, end;
    // Its share of the points of the curves that are read. Several curves count alike.
    double share;
    // Its share of the domain of all curves, which is what max_share limits.
    double extent;
    Index piece;  // on an uneven grid: the live stretch of its point, as no cell lies in a hole
  };

  explicit CellGrid(const Design& finest);

  const std::vector<Cell>& cells() const { return cells_; }
  // The share of the curves that are read.
  double share_read() const { return 1.0 * n_read_ / n_curves_; }
  // [K, 2] for each curve: those that these cells cover.
  std::vector<Matrix> stretches(const Indices& cells) const;
  // The number of cells in each unbroken stretch. No band may span a gap between two.
  Indices piece_sizes() const;
  // For each cell: its inclusion, and 1 if a region touches it or else 0.
  Vector inclusion(const Findings& findings) const;
  Vector in_regions(const Findings& findings, double threshold) const;
  // Along each curve.
  Vector blurred(const Vector& values) const;

 private:
  std::vector<Cell> cells_;
  Index n_curves_, n_read_;
};

struct Ranking {
  Indices order;               // of the cells: the regions and any bands, and then the rest
  Index needed = 0;            // for those
  std::vector<double> shares;  // of the first 0, 1, 2, ... cells
  std::vector<Cells> bands;    // the best first
  Relevance relevance;
  Index allowed = 0;  // the most cells that stay within the cap

  Indices first(Index count) const { return {order.begin(), order.begin() + count}; }
  // The most cells that stay within this share.
  Index count_within(double share) const;
  // The cells of the first so many bands.
  Indices band_cells(Index count) const;
};

// Each band is cut to one region, if there are any, and to the cells that the cap leaves.
Ranking ranking_of(const CellGrid& grid, const std::vector<Cells>& bands, const Findings& findings,
                   const Options& options);

// For a fold, from its own training rows and its own findings. Past the last fold, for all rows.
Ranking rank(const Search& search, const CellGrid& grid, const std::vector<Entry>& entries,
             const Findings& findings, Index fold);

}  // namespace sbay::fit
