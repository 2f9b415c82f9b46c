// A head that compares a curve with training curves. posterior/kernel.h fits it.
#pragma once

#include <memory>
#include <string>

#include "fit/model/convolutions.h"
#include "fit/model/sparse_map.h"

namespace sbay::fit {

// With d = |a - b|, "linear" is a'b, "gaussian" exp(-width d^2), and "matern"
// (1 + width d) exp(-width d).
struct KernelForm {
  std::string kind;
  double width;

  // [n, m], from the inner products of n points with m, and the squared norms of each.
  Matrix operator()(Matrix inner, const Vector& row_norms, const Vector& column_norms) const;
  bool operator==(const KernelForm&) const = default;
};

// k(z, anchors) duals + offset, where z = convolutions(x) map - center.
struct Kernel {
  std::shared_ptr<const Convolutions> convolutions;  // may be null
  SparseMap map;
  Vector center;  // [F]
  std::string kind;
  double width;
  Compact anchors;  // [m, F]
  Matrix duals;     // [m, C]
  Vector offset;    // [C]

  // z, from convolutions(x), or from x if there are none.
  Matrix placed(const Matrix& features) const;
  // The outputs at z. `norms` are the anchors' squared ones.
  Matrix at(const Matrix& z, const Vector& norms) const;
  // The same, from their products with the anchors and their own squared norms.
  Matrix at(Matrix inner, const Vector& row_norms, const Vector& norms) const;
  void check_shape(Index features, Index outputs) const;
};

}  // namespace sbay::fit
