#include "fit/model/kernel_head.h"

#include "fit/base/algebra.h"
#include "fit/base/errors.h"

namespace sbay::fit {

Matrix KernelForm::operator()(Matrix inner, const Vector& row_norms,
                              const Vector& column_norms) const {
  const bool matern = kind == "matern";
  Vector reach(inner.cols());
  for (Index i = 0; kind != "linear" && i < inner.rows(); ++i) {
    Eigen::Map<Vector> row(&inner(i, 0), inner.cols());
    reach = (column_norms.array() + row_norms[i] - 2 * row.array()).max(0.0);
    if (matern) reach = reach.cwiseSqrt();
    row = -width * reach;
    cpu::kernels().exp(row.data(), row.size());
    if (matern) row.array() *= 1 + width * reach.array();
  }
  return inner;
}

Matrix Kernel::placed(const Matrix& features) const {
  return shifted(map.apply(features), -center);
}

Matrix Kernel::at(const Matrix& z, const Vector& norms) const {
  return at(times_transposed(z, anchors), row_squares(z), norms);
}

Matrix Kernel::at(Matrix inner, const Vector& row_norms, const Vector& norms) const {
  return shifted(times(KernelForm{kind, width}(std::move(inner), row_norms, norms), duals), offset);
}

void Kernel::check_shape(Index features, Index outputs) const {
  if (convolutions) convolutions->check_shape(features);
  const Index size = center.size();
  check_saved(map.rows.size() > 0 && map.rows.cols() == size && map.weights.cols() == size &&
                  map.weights.rows() == map.rows.rows() && map.rows.minCoeff() >= 0 &&
                  map.rows.maxCoeff() < (convolutions ? convolutions->size() : features),
              "kernel's treatment");
  check_saved(anchors.rows() > 0 && anchors.cols() == size && duals.rows() == anchors.rows() &&
                  duals.cols() == outputs && offset.size() == outputs &&
                  (kind == "linear" || kind == "gaussian" || kind == "matern"),
              "kernel");
}

}  // namespace sbay::fit
