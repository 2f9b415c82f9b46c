// Linear preprocessing of a design's features.
#pragma once

#include "fit/model/design.h"
#include "fit/model/sparse_map.h"

namespace sbay::fit {

struct Preprocessing {
  bool snv = false;
  Index derivative = 0;
  bool detrend = false;
  bool exact = false;  // whether the curves are taken to be free of noise

  bool is_none() const { return !snv && derivative == 0 && !detrend; }
  std::string name() const;
  bool operator==(const Preprocessing&) const = default;
};

// A square matrix: a sparse one, less a product `left right` on each of some blocks of the
// diagonal.
struct LinearMap {
  struct Correction {
    Index start;
    Matrix left, right;
  };

  SparseMap sparse;
  std::vector<Correction> corrections;

  // x times the matrix.
  Matrix apply(const Matrix& x) const;
  // The weights [K, F] that do to x what w does to apply(x).
  Matrix back(const Matrix& w) const;
};

// Takes each curve's features to their derivative.
SparseMap derivative_map(const Design& design, Index order);

// Takes most of each feature from the next one: between a curve and its derivative.
SparseMap pre_emphasis(const Design& design);

// The derivative, with a mean variance of 1 for each curve of x [n, F].
LinearMap differentiator(const Design& design, const Matrix& x, Index order);

// A linear spline's local mean takes a sixth of each neighbour. This undoes that, so that a window
// reads its own points alone, and two places that hold the same values are equals.
SparseMap sharpener(const Design& design);

// `first`, and then I - Q Q', where Q spans each curve's low polynomials.
LinearMap detrender(const Design& design, const SparseMap& first);

// Regression calibration: apply(x) estimates the features of the noise-free curves. Noise weakens
// the curves' fine detail more than their broad shape. The best predictor from noisy curves is
// therefore wider than the true coefficient function, and so would be the regions.
//
// With W the covariance that white noise would have, and x'x U = W U diag(d), the matrix is
// I - U diag(noise / d) U' W, where the noise is a share of the lowest d.
LinearMap denoiser(const Design& design, const Matrix& x);
// Adds to `map` the part for one curve, whose own centred features are given.
void add_denoiser(const CurveColumns& curve, const Matrix& own, LinearMap& map);

}  // namespace sbay::fit
