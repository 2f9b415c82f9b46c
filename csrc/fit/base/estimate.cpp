#include "fit/base/estimate.h"

#include "fit/base/algebra.h"
#include "fit/base/statistics.h"

namespace sbay::fit {

Estimate mean_of_known(const Vector& values) {
  const Vector known = known_of(values);
  const double mean = known.sum() / known.size();
  return {mean,
          mapped([&](double x) { return std::isnan(x) ? 0 : (x - mean) / known.size(); }, values)};
}

Estimate operator-(double a, const Estimate& b) { return {a - b.value, (-1 * b).influence}; }

Estimate operator*(double a, const Estimate& b) {
  return {a * b.value, mapped([=](double x) { return a * x; }, b.influence)};
}

Estimate operator/(const Estimate& a, const Estimate& b) {
  const double ratio = a.value / b.value;
  return {ratio, mapped([&](double x, double y) { return (x - ratio * y) / b.value; }, a.influence,
                        b.influence)};
}

Estimate square_root(const Estimate& a) {
  const double root = std::sqrt(a.value);
  return {root, ((root > 0 ? 0.5 / root : 0) * a).influence};
}

}  // namespace sbay::fit
