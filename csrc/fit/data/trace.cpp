#include "fit/data/trace.h"

#include <algorithm>

#include "core/spline.h"
#include "fit/base/algebra.h"

namespace sbay::fit {

Trace::Trace(const CurveSpec& spec, const CurveRows& rows, Index row) : spec_(&spec) {
  const GridOrder order(rows.points(row), rows.values.cols());
  for (Index rank = 0; rank < order.size; ++rank) {
    const double at = rows.points(row)[order[rank]];
    if (!std::isfinite(rows.values(row, order[rank])) || !spec.reads(at)) continue;
    t_.push_back(at);
    x_.push_back(rows.values(row, order[rank]));
  }
}

double Trace::operator()(double at) const {
  const auto up_to = [&](double t) { return count_up_to(t_.data(), std::ssize(t_), t); };
  Index first = 0;
  Index end = std::ssize(t_);
  double reach = 0;
  if (spec_->resampled && spec_->readable) {
    const Index k = stretch_of(at, *spec_->readable);
    if (k < 0) return NAN;
    first = std::ranges::lower_bound(t_, (*spec_->readable)(k, 0)) - t_.begin();
    end = up_to((*spec_->readable)(k, 1));
    reach = 1;
  }
  if (end - first < 2) return end > first ? x_[first] : NAN;
  const Index right = std::clamp(up_to(at), first + 1, end - 1);
  const double step = t_[right] - t_[right - 1];
  const double share = step > 0 ? (at - t_[right - 1]) / step : (at < t_[right] ? 0 : 1);
  return std::lerp(x_[right - 1], x_[right], std::clamp(share, -reach, 1 + reach));
}

Trace Trace::seen_at(const std::vector<double>& points) const {
  Trace result = *this;
  result.t_ = result.x_ = points;
  for (double& value : result.x_) value = (*this)(value);
  return result;
}

CurveRows resampled(const CurveSpec& spec, const CurveRows& rows) {
  const Matrix fitted = transposed(spec.grid.value_or(Vector()));
  const bool same =
      rows.grid.rows() == 1 && rows.grid.size() == fitted.size() && rows.grid == fitted;
  const Indices read = spec.columns_read();
  CurveRows result{same ? columns_of(rows.values, read)
                        : Matrix::Constant(rows.values.rows(), std::ssize(read), NAN),
                   columns_of(fitted, read)};
  for (Index r = 0; r < result.values.rows(); ++r) {
    if (!std::isnan(row_of(result.values, r).sum())) continue;
    const Trace trace(spec, rows, r);
    for (Index j = 0; j < result.values.cols(); ++j) {
      if (std::isnan(result.values(r, j))) result.values(r, j) = trace(result.grid(j));
    }
  }
  return result;
}

}  // namespace sbay::fit
