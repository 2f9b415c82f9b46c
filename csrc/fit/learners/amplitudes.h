// Local amplitudes: how far a curve strays from the mean curve, at one scale.
//
// They show the strength of an oscillation of any phase, or the height of a shape that moves. No
// weighted sum of the curve shows those.
#pragma once

#include "fit/training/problem.h"

namespace sbay::fit {

// A moving sum, or the difference of two that lie side by side.
struct Filter {
  double width = 0;  // of a sum, as a share of the curve. With 0 there is no filter.
  bool difference = false;
};

// Both kinds, with widths that double from one of these cells to a quarter of the curve.
std::vector<Filter> filters_for(const CurveColumns& cells);

// [n, count]: the mean size of the filter's response in each group of cells. x holds the features
// of all cells, and `groups` a number below `count` for each cell of this curve, or else -1. The
// columns are centred, and their mean variance is 1.
Matrix local_amplitudes(const Matrix& x, const CurveColumns& cells, Filter filter,
                        const Indices& groups, Index count);

// The features of a problem, with those of each curve that has a filter replaced by its amplitudes.
Matrix with_amplitudes(const Problem& problem, const Featured& features,
                       const std::vector<Filter>& filters, Runner& runner);

}  // namespace sbay::fit
