// A few narrow bands that carry most of the prediction, and what each adds on held-out rows.
#pragma once

#include "fit/model/findings.h"
#include "fit/posterior/bands.h"
#include "fit/search/search.h"

namespace sbay::fit {

inline constexpr BandOptions kUsualBands{5, 0.1, 1};

struct BandChoice {
  std::vector<Cells> cells;  // of each band, among the finest design's features
  Matrix shapes;             // [features, kShapes bands]: from those features to the bands'
};

// For each fold, and last for all rows. A link with no trend hides its bands from least squares.
// They then follow the indices of `guide`, if it is not null.
std::vector<BandChoice> search_bands(const Search& search, const Trial* guide,
                                     const BandOptions& limits);

std::vector<Band> scored_bands(const Search& search, const std::vector<BandChoice>& choices);

// Without those at the end that add next to nothing.
std::vector<Band> trimmed(std::vector<Band> bands);

}  // namespace sbay::fit
