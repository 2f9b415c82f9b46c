// How an interval's two sides grow with the prediction.
#pragma once

#include "fit/base/matrix.h"

namespace sbay::fit {

// For each of C targets, at K predictions.
struct Widths {
  Matrix at;            // [C, K], ascending
  Matrix below, above;  // [C, K]: the reach of each side, up to one factor
  Vector lowest;        // [C]: no response is less

  // Below and above. Past the highest prediction, a side that grows goes on growing.
  std::pair<double, double> operator()(Index target, double prediction) const;
  void check() const;
};

// The same on both sides, at any prediction.
Widths even_widths(Vector lowest);

// From held-out predictions and their errors [n, C], of which `units` count as independent.
// Each side's reach is the root of its semivariance, smoothed over the predictions' normal scores.
// Leaving out each row chooses the bandwidth, and whether the sides differ.
Widths fit_widths(const Matrix& predictions, const Matrix& errors, double units, Vector lowest);

}  // namespace sbay::fit
