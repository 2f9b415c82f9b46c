#include "fit/search/spaces.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/base/statistics.h"
#include "fit/search/shape_learning.h"

namespace sbay::fit {
namespace {

constexpr Index kFineSplines = 200;  // they set how much a derivative is smoothed
constexpr Index kCoarseSplines = 50;
constexpr double kScalingFloor = 0.02;      // of the mean variance: a quiet place is not blown up
constexpr double kCovariateVariance = 0.1;  // of each column, where a whole curve has 1

// Gives the curves, of these sizes, a total variance of 1, evenly spread within each if `evenly`.
Space scaled(Space space, const Matrix& features, const Indices& sizes, bool evenly) {
  const Vector variance =
      mapped([](double v) { return v + 1e-18; }, column_mean_squares(centred(features)));
  Vector squares = Vector::Constant(variance.size(), kCovariateVariance);
  Index start = 0;
  for (const Index size : sizes) {
    const Vector own = variance.segment(start, size);
    Vector scale = Vector::Ones(size);
    if (evenly) scale = (own.array() + kScalingFloor * own.mean()).inverse();
    squares.segment(start, size) = scale / (greater(scale.dot(own), 1e-12) * sizes.size());
    start += size;
  }
  space.band.weights =
      scaled_columns(space.band.weights, mapped([](double v) { return std::sqrt(v); }, squares));
  return space;
}

Index place_among(const Indices& rows, Index row) {
  const auto found = std::lower_bound(rows.begin(), rows.end(), row);
  return found != rows.end() && *found == row ? found - rows.begin() : -1;
}

}  // namespace

std::vector<KernelForm> first_forms() { return {{"linear", 0}, {"matern", 0.1}}; }

Anchors::Anchors(const Matrix& features)
    : center(column_means(features)),
      points(shifted(features, -center)),
      inner(inner_products(points)) {}

KernelFit Anchors::fit(const KernelForm& form, Likelihood& likelihood, const Folds& splits,
                       bool refit, const StopFlag& stop) const {
  const Vector norms = inner.diagonal();
  return fit_kernel(form(inner, norms, norms), likelihood, splits, refit, stop);
}

Compared Anchors::compare(const Matrix& features, const Indices& places) const {
  const Matrix z = shifted(features, -center);
  Compared result{Matrix(z.rows(), inner.cols()), row_squares(z), inner.diagonal()};
  Indices others;
  for (Index i = 0; i < z.rows(); ++i) {
    if (places.empty() || places[i] < 0) {
      others.push_back(i);
    } else {
      row_in(result.inner, i) = row_of(inner, places[i]);
    }
  }
  const Matrix products = times_transposed(rows_of(z, others), points);
  for (Index k = 0; k < products.rows(); ++k) row_in(result.inner, others[k]) = row_of(products, k);
  return result;
}

Indices places_among(const Indices& all, const Indices& rows) {
  Indices places = rows;
  for (Index& row : places) row = place_among(all, row);
  return places;
}

Folds splits_among(const Folds& folds, const Indices& rows) {
  Folds splits(folds.size());
  for (std::size_t k = 0; k < folds.size(); ++k) {
    for (Index i = 0; i < std::ssize(rows); ++i) {
      if (place_among(folds[k].train, rows[i]) >= 0) splits[k].train.push_back(i);
      if (place_among(folds[k].test, rows[i]) >= 0) splits[k].test.push_back(i);
    }
  }
  return splits;
}

Matrix held_out_outputs(const Matrix& similarities, const KernelFit& fit, const Folds& folds) {
  std::vector<Matrix> parts;
  for (Index k = 0, first = 0; k < std::ssize(folds); first += std::ssize(folds[k++].test)) {
    parts.push_back(fit.outputs(rows_of(similarities, first, std::ssize(folds[k].test)), k));
  }
  return stacked(parts);
}

Matrix Space::features(const Indices& rows, Runner& runner) const {
  const Matrix& x = source.sample->x;
  if (!shapes) return band.apply(rows_of(x, rows));
  Matrix result(std::ssize(rows), shapes->size());
  Indices unknown;
  for (Index i = 0; i < result.rows(); ++i) {
    const Index place = place_among(known_rows, rows[i]);
    if (place < 0) unknown.push_back(i);
    if (place >= 0) row_in(result, i) = row_of(known, place);
  }
  const Chunks chunks(std::ssize(unknown), 4 * shapes->size());
  runner.each(chunks.count(), [&](Index chunk) {
    const auto first = unknown.begin() + chunks.first(chunk);
    const Indices places(first, first + chunks.size(chunk));
    const Matrix own = (*shapes)(rows_of(x, picked(rows, places)));
    for (Index i = 0; i < own.rows(); ++i) row_in(result, places[i]) = row_of(own, i);
  });
  return band.apply(result);
}

std::vector<Space> smooth_spaces(const Problem& problem, const std::vector<Treatment>& treatments,
                                 Runner& runner) {
  const Indices fine = problem.sizes(kFineSplines, 3);
  Indices coarse = problem.sizes(kCoarseSplines, 3);
  for (std::size_t c = 0; c < fine.size(); ++c) {
    coarse[c] = greater<Index>(4, lesser(coarse[c], fine[c] / 2));
  }
  std::vector<std::pair<bool, Indices>> designs;
  std::vector<std::pair<Treatment, Index>> wanted;
  for (const Treatment& treatment : treatments) {
    for (const bool is_coarse : {false, true}) {
      if (is_coarse && (treatment.derivative == 0 || coarse == fine)) continue;
      const std::pair design(treatment.snv, is_coarse ? coarse : fine);
      wanted.emplace_back(treatment,
                          std::find(designs.begin(), designs.end(), design) - designs.begin());
      if (wanted.back().second == std::ssize(designs)) designs.push_back(design);
    }
  }
  const auto sources = runner.map(std::ssize(designs), [&](Index d) {
    return problem.design(runner, designs[d].second, 3, designs[d].first);
  });
  std::erase_if(wanted,
                [&](const auto& own) { return !problem.has_signal(*sources[own.second].design); });
  std::vector<Space> spaces(2 * wanted.size());
  runner.each(std::ssize(wanted), [&](Index w) {
    const Treatment& treatment = wanted[w].first;
    const Featured& source = sources[wanted[w].second];
    const Space plain{"whole curve",
                      treatment,
                      source,
                      nullptr,
                      derivative_band(*source.design, treatment.derivative),
                      {},
                      {}};
    const Matrix features = plain.features(spread_rows(problem.rows(), kSearchRows), runner);
    spaces[2 * w] = scaled(plain, features, source.sample->curves, false);
    spaces[2 * w + 1] = scaled(plain, features, source.sample->curves, true);
  });
  return spaces;
}

std::vector<Space> shape_spaces(const Problem& problem, bool snv, Runner& runner) {
  const Featured source = problem.design(runner, problem.sizes(kFineSplines, 3), 3, snv);
  const auto shapes = learn_shapes(source, problem.rows(), runner);
  if (!shapes) return {};
  Space space{"moving shapes", {snv}, source, shapes, Banded::identity(shapes->size()), {}, {}};
  const Indices rows = spread_rows(problem.rows(), kSearchRows);
  space.known = space.features(rows, runner);
  space.known_rows = rows;
  return {scaled(space, space.known, {shapes->size()}, true)};
}

}  // namespace sbay::fit
