// Linear treatments of a design's features.
#pragma once

#include "fit/model/banded.h"
#include "fit/model/design.h"

namespace sbay::fit {

struct Treatment {
  bool snv = false;
  Index derivative = 0;
  bool detrend = false;

  bool is_none() const { return !snv && derivative == 0 && !detrend; }
  std::string name() const;
};

// A square matrix: a band, less a product `left right` on each of some blocks of the diagonal.
struct LinearMap {
  struct Correction {
    Index start;
    Matrix left, right;
  };

  Banded band;
  std::vector<Correction> corrections;

  // x times the matrix.
  Matrix apply(const Matrix& x) const;
  // The weights [K, F] that do to x what w does to apply(x).
  Matrix back(const Matrix& w) const;
};

// Takes each curve's features to their derivative.
Banded derivative_band(const Design& design, Index order);

// That, with a mean variance of 1 for each curve of x [n, F].
LinearMap differentiator(const Design& design, const Matrix& x, Index order);

// I - Q Q', where Q spans each curve's low polynomials.
LinearMap detrender(const Design& design);

// Regression calibration: apply(x) estimates the features of the noise-free curves. Noise weakens
// the curves' fine detail more than their broad shape. The best predictor from noisy curves is
// therefore wider than the true coefficient function, and so would be the regions.
//
// With W the covariance that white noise would have, and x'x U = W U diag(d), the matrix is
// I - U diag(noise / d) U' W, where the noise is a share of the lowest d.
LinearMap denoiser(const Design& design, const Matrix& x);

}  // namespace sbay::fit
