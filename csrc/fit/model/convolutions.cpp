#include "fit/model/convolutions.h"

#include "fit/base/errors.h"

namespace sbay::fit {

Matrix Convolutions::tapped(Index group, const double* x) const {
  Matrix values(taps[group].rows(), taps[group].cols());
  for (Index i = 0; i < values.size(); ++i) values(i) = x[taps[group](i)];
  return values;
}

Matrix Convolutions::operator()(const Matrix& x) const {
  const Index count = thresholds[0].cols();
  Matrix result(x.rows(), size());
  Padded responses;
  Padded means(1, count);
  for (Index g = 0; g < std::ssize(taps); ++g) {
    const Padded own_filters(filters[g]);
    Padded own_level(level[g]);
    Padded own_thresholds(thresholds[g]);
    for (Index i = 0; i < x.rows(); ++i) {
      responses.assign_product(tapped(g, &x(i, 0)), own_filters);
      for (Index q = 0; q < own_thresholds.rows(); ++q) {
        cpu::kernels().ramp_means(responses.row(0), own_level.row(0), responses.rows(), count,
                                  own_thresholds.row(q), means.row(0));
        std::copy_n(means.row(0), count, &result(i, (g * own_thresholds.rows() + q) * count));
      }
    }
  }
  return result;
}

void Convolutions::check_shape(Index features) const {
  const Index groups = std::ssize(taps);
  check_saved(groups > 0 && taps[0].size() > 0 && !thresholds.empty() && size() > 0, "shapes");
  const Index count = thresholds[0].cols();
  check_saved(filters.has_shape(groups, taps[0].cols(), count) &&
                  level.has_shape(groups, taps[0].rows(), count) &&
                  std::ssize(thresholds) == groups,
              "shapes");
  for (const IndexMatrix& own : taps) {
    check_saved(own.minCoeff() >= 0 && own.maxCoeff() < features, "shapes");
  }
}

}  // namespace sbay::fit
