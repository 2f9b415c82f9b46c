// How unlike the training curves a curve is, as users of PLS expect to be told.
#pragma once

#include "fit/model/design.h"

namespace sbay::fit {

inline constexpr Index kOddities = 4;    // leverage, residual, spike and size
inline constexpr Index kLeastBatch = 5;  // of fewer samples, two odd ones would set the median

// Principal components of the first F features, which are the curves'.
struct Subspace {
  Vector mean;        // [F]
  Matrix components;  // [F, K], orthonormal
  Vector deviations;  // [K], of the scores
  Vector noise;       // [F]: the usual residual at each place
  Vector origin;      // [F]: the features of a curve that is zero
  Vector typical;     // [1]: the median log distance from that

  // The scores [n, K], and what they leave [n, F].
  std::pair<Matrix, Matrix> split(const Matrix& x) const;
  // The same, over their usual sizes.
  std::pair<Matrix, Matrix> standardized(const Matrix& x) const;
  // [n]: from the origin.
  Vector log_distances(const Matrix& x) const;
  // [n, kOddities]
  Matrix sizes(const Matrix& x) const;
};

struct Novelty {
  std::shared_ptr<const Design> design;
  Subspace subspace;
  Vector limits;     // [kOddities]
  Vector usual;      // [kOddities]: the median of held-out training curves
  Indices odd_rows;  // of the training curves
  Indices left_out;  // those of them that harmed the fit

  // [n, 1 + kOddities]: the greatest of the sizes over their limits, and then each.
  Matrix scores(const Matrix& sizes) const;
  // Those of these rows with a score above 1.
  Indices odd_among(const Indices& rows, const Matrix& sizes) const;
  // [n]: a ratio of variances, which is about 1 for an ordinary curve.
  Vector strangeness(const Matrix& sizes) const;
  // Whether curves share a residual, as those of another instrument do. The scores [n, K] and the
  // residuals [n, F] are standardized.
  bool have_shifted(const Matrix& scores, const Matrix& residuals) const;
  void check() const;
};

}  // namespace sbay::fit
