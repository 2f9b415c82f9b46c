// Stage 4: the order in which a model would read the domain. Bands, regions and the support are
// its first so many cells.
#pragma once

#include "fit/model/findings.h"
#include "fit/posterior/windows.h"
#include "fit/search/kernels.h"
#include "fit/search/race.h"

namespace sbay::fit {

// The finest design's features that belong to curves, as stretches of their domains.
class CellGrid {
 public:
  struct Cell {
    Index curve;
    double start, end;
    double share;  // of the domain. Several curves count alike.
  };

  explicit CellGrid(const Design& finest);

  const std::vector<Cell>& cells() const { return cells_; }
  // [K, 2] for each curve: those that these cells cover.
  std::vector<Matrix> stretches(const Indices& cells) const;
  // Each cell's inclusion, blurred along its curve, so that a support grows outwards and in one
  // piece.
  Vector blurred(const Findings& findings) const;

 private:
  std::vector<Cell> cells_;
  Index n_curves_;
};

struct Ranking {
  Indices order;               // of the cells: the bands, the regions, and then the rest
  Indices band_ends;           // in that order
  Index needed = 0;            // for the bands and the regions
  std::vector<double> shares;  // of the first 0, 1, 2, ... cells
  Emphasis emphasis;

  Indices first(Index count) const { return {order.begin(), order.begin() + count}; }
  // The most cells that stay within this share.
  Index count_within(double share) const;
};

Ranking ranking_of(const CellGrid& grid, const std::vector<Cells>& bands, const Findings& findings,
                   double threshold);

// For each part, from its own training rows and its own findings.
std::vector<Ranking> rank(const Search& search, const CellGrid& grid,
                          const std::vector<Entry>& entries, const std::vector<Findings>& findings);

}  // namespace sbay::fit
