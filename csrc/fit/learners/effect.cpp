#include "fit/learners/effect.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/learners/mixture.h"

namespace sbay::fit {
namespace {

constexpr Index kMostValues = 100000;  // of all the draws
constexpr Index kRowsForIndex = 2000;
constexpr Index kLinkPoints = 201;
constexpr double kLinkTail = 0.002;  // of the index, so that an outlier does not set the axis

Vector deviations_of(const Matrix& scores) { return column_sizes(scores, 1e-150); }

// The standard deviation of each column of the scores [n, M], negative if it falls as `along`
// rises.
Vector signed_deviations(const Matrix& scores, const Vector& along) {
  const Vector slopes = times_vector(transposed(scores), along);
  Vector result = deviations_of(scores);
  for (Index m = 0; m < result.size(); ++m) result[m] *= slopes[m] < 0 ? -1 : 1;
  return result;
}

// The draw whose scores are most like the others.
Index typical_draw(const Matrix& scores) {
  const Matrix alike = gram_of(divided_columns(scores, deviations_of(scores)));
  const Vector likeness = column_means(mapped([](double v) { return std::abs(v); }, alike));
  return std::max_element(likeness.begin(), likeness.end()) - likeness.begin();
}

}  // namespace

Effect summarize_effect(const Sampled& model, std::vector<Chain> chains, double factor,
                        const Vector& shift) {
  // A chain of windows has a link only if it needed one, and the two kinds' indices differ in
  // scale.
  const auto has_link = [](const Chain& chain) { return chain.networks[0].shape.hidden > 0; };
  const bool linear = 2 * std::ranges::count_if(chains, has_link) < std::ssize(chains);
  std::erase_if(chains, [&](const Chain& chain) { return has_link(chain) == linear; });
  std::vector<Network> networks = networks_of(chains);
  const Matrix x = rows_of(model.x(), spread_rows(range_of(model.x().rows()), kRowsForIndex));
  std::vector<Matrix> parts;
  parts.reserve(chains.size());
  for (const Chain& chain : chains) parts.push_back(chain.weights);
  Matrix draws = stacked(parts);
  draws =
      rows_of(draws, spread_rows(range_of(draws.rows()), max<Index>(kMostValues / x.cols(), 50)));
  if (linear) {
    draws *= factor;
  } else {
    const Matrix scores = times_transposed(x, draws);
    Vector anchor = column_of(scores, typical_draw(scores));
    if (anchor.dot(Vector(centred(mean_of(networks)(x)))) < 0) anchor *= -1;
    const Vector units = signed_deviations(scores, anchor);
    for (Index d = 0; d < draws.rows(); ++d) row_in(draws, d) /= units[d];
  }
  const Vector mean = times_vector(x, column_means(draws));
  const Vector index =
      Vector::LinSpaced(kLinkPoints, quantile(mean, kLinkTail), quantile(mean, 1 - kLinkTail));
  for (Network& network : networks) {
    const double unit =
        linear ? 1 / factor : signed_deviations(times_transposed(x, network.first), mean)[0];
    network.first.setConstant(1, 1, unit);
  }
  return {model.design(), model.coefficients(draws), index,
          shifted(mean_of(networks)(index), shift, factor), linear};
}

}  // namespace sbay::fit
