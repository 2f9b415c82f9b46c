#include "fit/model/basis.h"

#include <algorithm>
#include <numbers>
#include <numeric>

#include "core/gate.h"
#include "fit/base/algebra.h"
#include "fit/base/errors.h"

namespace sbay::fit {
namespace {

// Node i of the n-point Gauss-Legendre rule on [0, 1], by Newton's method, and its weight.
void gauss_legendre(Index n, Index i, double& node, double& weight) {
  double x = std::cos(std::numbers::pi * (i + 0.75) / (n + 0.5));
  double slope = 1;
  for (int newton = 0; newton < 10; ++newton) {
    double value = 1;
    double previous = 0;
    for (Index k = 1; k <= n; ++k) {
      const double next = ((2 * k - 1) * x * value - (k - 1) * previous) / k;
      previous = value;
      value = next;
    }
    slope = n * (x * value - previous) / (x * x - 1);
    x -= value / slope;
  }
  node = (1 - x) / 2;
  weight = 1 / ((1 - x * x) * slope * slope);
}

}  // namespace

Vector unit_knots(Index size, Index degree) {
  Vector knots(size + degree + 1);
  for (Index i = 0; i < knots.size(); ++i) {
    knots[i] = std::clamp(static_cast<double>(i - degree) / (size - degree), 0.0, 1.0);
  }
  return knots;
}

Vector knots_on(const Vector& warp, Index size, Index degree) {
  return mapped([&](double u) { return from_unit(warp, u); }, unit_knots(size, degree));
}

// What follows uses unit knots where it can, as they are free of the grid's rounding.
Vector Basis::integrals() const {
  const Vector unit = unit_knots(size(), degree);
  return (unit.tail(size()) - unit.head(size())) / (degree + 1);
}

Matrix Basis::gram() const {
  const Vector unit = unit_knots(size(), degree);
  Matrix result = Matrix::Zero(size(), size());
  for (Index q = 0; q <= degree; ++q) {
    double node = 0;
    double weight = 0;
    gauss_legendre(degree + 1, q, node, weight);
    for (Index span = 0; span < size() - degree; ++span) {
      const LocalBasis at(unit.data(), size(), degree, (span + node) / (size() - degree));
      for (Index a = 0; a <= degree; ++a) {
        for (Index b = 0; b <= degree; ++b) {
          result(at.first + a, at.first + b) += weight * at.values[a] * at.values[b];
        }
      }
    }
  }
  return result;
}

Vector Basis::cell_edges() const {
  if (degree == 0) return knots;
  if (warp) {
    return mapped([&](double u) { return from_unit(*warp, u); },
                  Basis{unit_knots(size(), degree), degree, {}}.cell_edges());
  }
  const auto greville = [&](Index j) {
    return std::accumulate(&knots[j + 1], &knots[j + 1 + degree], 0.0) / degree;
  };
  Vector edges(size() + 1);
  edges[0] = knots[0];
  for (Index j = 1; j < size(); ++j) edges[j] = (greville(j - 1) + greville(j)) / 2;
  edges[size()] = knots[knots.size() - 1];
  return edges;
}

Vector Basis::places() const {
  const Vector unit = unit_knots(size(), degree);
  Vector result(size());
  for (Index j = 0; j < size(); ++j) result[j] = unit.segment(j, degree + 2).mean();
  return result;
}

Vector Basis::live_cells() const {
  const Vector edges = cell_edges();
  Vector result = Vector::Zero(size());
  for (Index j = 0; j < size(); ++j) {
    for (Index k = 0; k < live.rows(); ++k) {
      if (edges[j] < live(k, 1) && edges[j + 1] > live(k, 0)) result[j] = 1;
    }
  }
  return result;
}

Vector Basis::shares() const {
  const Vector lengths = mapped(std::multiplies(), integrals(), live_cells());
  return lengths / (lengths.sum() > 0 ? lengths.sum() : 1);
}

void Basis::check() const {
  check_saved(degree >= 0 && degree <= kMaxDegree && size() > degree && live.cols() == 2, "basis");
  check_saved(!warp || (warp->size() > 1 && std::isfinite(warp->sum()) &&
                        std::adjacent_find(warp->begin(), warp->end(), std::greater_equal()) ==
                            warp->end()),
              "basis");
}

}  // namespace sbay::fit
