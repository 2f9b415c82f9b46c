#include "fit/search/effect.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/base/statistics.h"

namespace sbay::fit {
namespace {

constexpr Index kMostDraws = 500;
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

Effect summarize_effect(const std::vector<Chain>& chains, const Trial& trial, const Indices& rows,
                        const Vector& outputs) {
  // A chain of windows has a link only if it needed one, and the two kinds' indices differ in
  // scale.
  const auto has_link = [](const Chain& chain) { return chain.networks[0].shape.hidden > 0; };
  const bool linear = 2 * std::ranges::count_if(chains, has_link) < std::ssize(chains);
  std::vector<const Chain*> alike;
  for (const Chain& chain : chains) {
    if (has_link(chain) != linear) alike.push_back(&chain);
  }
  const View& view = *trial.recipe.view;
  const Matrix& all = view.sample->x;
  const Index each = chains[0].weights.rows();
  const Indices kept = spread_rows(range_of(std::ssize(alike) * each),
                                   std::clamp<Index>(kMostValues / all.cols(), 50, kMostDraws));
  Matrix draws(std::ssize(kept), all.cols());
  for (Index d = 0; d < draws.rows(); ++d) {
    row_in(draws, d) = row_of(alike[kept[d] / each]->weights, kept[d] % each);
  }
  const Matrix x = rows_of(all, spread_rows(range_of(all.rows()), kRowsForIndex));
  if (linear) {
    draws *= trial.scaling.factor;
  } else {
    const Matrix scores = times_transposed(x, draws);
    Vector anchor = row_of(draws, typical_draw(scores));
    if (entries_of(times_vector(all, anchor), rows).dot(Vector(centred(outputs))) < 0) anchor *= -1;
    const Vector units = signed_deviations(scores, times_vector(x, anchor));
    for (Index d = 0; d < draws.rows(); ++d) row_in(draws, d) /= units[d];
  }
  const Vector mean = times_vector(x, column_means(draws));
  const Vector index =
      Vector::LinSpaced(kLinkPoints, quantile(mean, kLinkTail), quantile(mean, 1 - kLinkTail));
  Mixture link(alike);
  for (Network& network : link.networks) {
    const double unit = linear ? 1 / trial.scaling.factor
                               : signed_deviations(times_transposed(x, network.first), mean)[0];
    network.first.setConstant(1, 1, unit);
  }
  // On denoised features the weights estimate those of noise-free curves, and stay as they are.
  return {view.design, view.denoised ? draws : view.map.back(draws), index,
          shifted(link(index), trial.scaling.shift, trial.scaling.factor), linear};
}

}  // namespace sbay::fit
