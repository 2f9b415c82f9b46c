// The pilot of a gate with two axes: a sum of a few boxes, fitted to y.
#pragma once

#include "fit/base/matrix.h"
#include "fit/base/runner.h"

namespace sbay::fit {

struct Image {
  Matrix values;  // [n, lines * width]
  bool sizes;     // whether they are amplitudes, which measure a strength
};

// A row of the result [K, 5] holds a box's image, its starts on the two axes, and the places after
// its ends. `dependence` is how many rows count as one. A box must explain the share `least` of the
// variance.
//
// Each step adds a box or halves one, while that raises the evidence. The sum across a band of one
// axis is a curve along the other, so a box is fitted by turns, as the best window along each.
IndexMatrix pilot_boxes(const std::vector<Image>& images, Index lines, const Vector& y,
                        double dependence, double least, Runner& runner);

}  // namespace sbay::fit
