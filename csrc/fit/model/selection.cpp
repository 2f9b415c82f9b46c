#include "fit/model/selection.h"

#include <algorithm>
#include <array>

#include "core/regions.h"
#include "core/spline.h"
#include "fit/base/algebra.h"
#include "fit/base/errors.h"
#include "fit/base/statistics.h"
#include "fit/data/stretches.h"

namespace sbay::fit {
namespace {

// The probabilities above which places are sought, sharpest first.
constexpr std::array kFaint{0.5, 0.25, 0.1, 0.04};
constexpr std::size_t kMostPlaces = 6;
// The expected number of a set's places that are in: they must be rivals.
constexpr double kMostAtOnce = 1.3;

Ends central_range(const std::vector<double>& values) {
  const Vector order = sorted(VectorView(values.data(), std::ssize(values)));
  const auto at = [&](double level) { return order[std::lrint(level * (order.size() - 1))]; };
  return {at(0.05), at(0.95)};
}

// With its uncertainty, from each draw's stretches [K, 2].
Region region_at(double start, double end, const std::vector<Matrix>& drawn) {
  std::vector<double> starts;
  std::vector<double> ends;
  for (const Matrix& own : drawn) {
    const auto touches = [&](Index k) { return own(k, 0) < end && own(k, 1) > start; };
    for (const auto& [first, after] : runs_where(own.rows(), touches)) {
      starts.push_back(own(first, 0));
      ends.push_back(own(after - 1, 1));
    }
  }
  return {start, end, static_cast<double>(starts.size()) / drawn.size(),
          starts.empty() ? Ends(start, start) : central_range(starts),
          ends.empty() ? Ends(end, end) : central_range(ends)};
}

struct Place {
  Index start, end;
  Vector hits;  // [draws]: 1 where the draw has some of it
  bool taken = false;
};

// The first place, and then those that add the most to the draws covered. Returns their share.
double gather_rivals(std::vector<Place>& places, double level, std::vector<Place*>& chosen) {
  Vector covered = chosen[0]->hits;
  while (covered.mean() < level && chosen.size() < kMostPlaces) {
    Place* best = chosen[0];
    double most = -1;
    for (Place& place : places) {
      const double both = covered.cwiseMax(place.hits).sum();
      if (!place.taken && place.hits.mean() < level && both > most) {
        std::tie(best, most) = std::pair(&place, both);
      }
    }
    chosen.push_back(best);
    covered = covered.cwiseMax(best->hits);
  }
  return covered.mean();
}

}  // namespace

Matrix Selection::intervals(const Vector& values, double threshold) const {
  Matrix found(max_intervals(pip.size()), 2);
  const Index count =
      merge_supports(values.data(), knots.data(), pip.size(), degree, threshold, found.data());
  return overlap(rows_of(found, 0, count), live);
}

Vector Selection::inclusion(const Vector& t) const {
  Vector values = Vector::Zero(t.size());
  for (Index i = 0; i < t.size(); ++i) {
    const Index span = count_up_to(&knots[degree + 1], pip.size() - degree - 1, t[i]);
    if (within(t[i], live)) values[i] = pip.segment(span, degree + 1).maxCoeff();
  }
  return values;
}

double Selection::threshold_for(double fdr) const {
  Vector edges(knots.size() + live.size());
  std::copy_n(live.data(), live.size(), std::copy_n(knots.data(), knots.size(), edges.data()));
  edges = sorted(edges);
  const Index count = edges.size() - 1;
  const Vector chances = inclusion((edges.head(count) + edges.tail(count)) / 2);
  Vector thresholds = Vector::Zero(count + 1);
  thresholds.tail(count) = sorted(chances);
  for (const double threshold : thresholds) {
    double excess = 0;
    for (Index i = 0; i < count; ++i) {
      if (chances[i] > threshold) excess += (edges[i + 1] - edges[i]) * (1 - chances[i] - fdr);
    }
    if (excess <= 0) return threshold;
  }
  return 1;
}

std::vector<Region> Selection::regions(double threshold, const Matrix& stretches) const {
  std::vector<Matrix> drawn(draws.rows());
  const Matrix on = draws.cast<double>();
  for (Index d = 0; d < on.rows(); ++d) drawn[d] = intervals(row_of(on, d), 0.5);
  const Matrix found = intervals(pip, threshold);
  std::vector<Region> result;
  for (Index r = 0; r < found.rows(); ++r) {
    const Region whole = region_at(found(r, 0), found(r, 1), drawn);
    const Matrix pieces = overlap(rows_of(found, r, 1), stretches);
    for (Index p = 0; p < pieces.rows(); ++p) {
      const double probability = region_at(pieces(p, 0), pieces(p, 1), drawn).probability;
      result.push_back(
          {pieces(p, 0), pieces(p, 1), probability, whole.start_range, whole.end_range});
    }
  }
  return result;
}

std::vector<CredibleSet> Selection::credible_sets(double level) const {
  std::vector<CredibleSet> sets;
  Vector taken = Vector::Zero(pip.size());
  for (const double faint : kFaint) {
    std::vector<Place> places;
    for (const auto& [a, b] : runs_where(pip.size(), [&](Index j) { return pip[j] > faint; })) {
      if (taken.segment(a, b - a).sum() > 0) continue;
      Vector hits(draws.rows());
      for (Index d = 0; d < hits.size(); ++d)
        hits[d] = std::count(&draws(d, a), &draws(d, a) + b - a, true) > 0 ? 1 : 0;
      places.push_back({a, b, hits});
    }
    Vector ranks(std::ssize(places));
    for (Index p = 0; p < ranks.size(); ++p) ranks[p] = -places[p].hits.mean();
    for (const Index first : order_of(ranks)) {
      if (places[first].taken) continue;
      std::vector chosen{&places[first]};
      CredibleSet set{{}, gather_rivals(places, level, chosen)};
      double at_once = 0;
      for (const Place* place : chosen) at_once += place->hits.mean();
      if (chosen.size() < 2 || set.probability < level || at_once > kMostAtOnce) continue;
      for (Place* place : chosen) {
        Vector alone = Vector::Zero(pip.size());
        alone.segment(place->start, place->end - place->start).setOnes();
        taken += alone;
        place->taken = true;
        const Matrix own = intervals(alone, 0.5);
        for (Index k = 0; k < own.rows(); ++k) set.places.emplace_back(own(k, 0), own(k, 1));
      }
      sets.push_back(std::move(set));
    }
  }
  return sets;
}

void Selection::check() const {
  check_saved(degree >= 0 && pip.size() > degree && knots.size() == pip.size() + degree + 1 &&
                  live.cols() == 2 && draws.rows() > 0 && draws.cols() == pip.size(),
              "selection");
}

}  // namespace sbay::fit
