#include "fit/base/statistics.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "fit/base/algebra.h"
#include "fit/base/runtime.h"

namespace sbay::fit {

Vector sorted(Vector values) {
  // NaN goes last: as an unordered value it could take the sort out of bounds.
  double* end = std::partition(values.data(), values.data() + values.size(),
                               [](double value) { return !std::isnan(value); });
  std::sort(values.data(), end);
  return values;
}

double quantile(Vector values, double level) {
  const auto is_nan = [](double value) { return std::isnan(value); };
  if (values.size() == 0 || std::any_of(values.data(), values.data() + values.size(), is_nan))
    return NAN;
  const double place = level * (values.size() - 1);
  const auto below = static_cast<Index>(place);
  double* end = values.data() + values.size();
  double* at = values.data() + below;
  std::nth_element(values.data(), at, end);
  return place == below ? *at : std::lerp(*at, *std::min_element(at + 1, end), place - below);
}

double lower_quantile(const Vector& values, double level) {
  return sorted(values)[static_cast<Index>(level * (values.size() - 1))];
}

Indices known_places(const Vector& values) {
  Indices places = range_of(values.size());
  std::erase_if(places, [&](Index i) { return std::isnan(values[i]); });
  return places;
}

Vector known_of(const Vector& values) { return entries_of(values, known_places(values)); }

Matrix zeroed(Matrix values) {
  return mapped([](double v) { return std::isnan(v) ? 0 : v; }, std::move(values));
}

Vector known_mean_squares(const Matrix& values) {
  Vector squares(values.cols());
  for (Index c = 0; c < squares.size(); ++c)
    squares[c] = column_mean_squares(known_of(column_of(values, c)))[0];
  return squares;
}

double normal_reach(double level) {
  double low = 0;
  double high = 10;
  for (int step = 0; step < 60; ++step) {
    const double middle = (low + high) / 2;
    (std::erfc(middle / std::numbers::sqrt2) > 1 - level ? low : high) = middle;
  }
  return low;
}

Indices range_of(Index n) {
  Indices all(n);
  std::iota(all.begin(), all.end(), 0);
  return all;
}

Indices shuffled(Index n, Index seed) {
  Random random(seed);
  return order_of(mapped([&](double) { return random.uniform(); }, Vector(Vector::Zero(n))));
}

Indices spread_rows(const Indices& rows, Index most) {
  const Index size = std::ssize(rows);
  if (size <= most) return rows;
  Random random(0);
  Indices chosen(most);
  for (Index i = 0; i < most; ++i) {
    const Index first = i * size / most;
    chosen[i] = rows[first + random.below((i + 1) * size / most - first)];
  }
  return chosen;
}

std::vector<Indices> chunks_of(const Indices& rows, Index most) {
  const Index n = std::ssize(rows);
  const Index count = ceil_div(n, most);
  std::vector<Indices> chunks(count);
  for (Index k = 0; k < count; ++k)
    chunks[k].assign(rows.begin() + k * n / count, rows.begin() + (k + 1) * n / count);
  return chunks;
}

Indices places_among(const Indices& all, const Indices& rows) {
  Indices places;
  for (const Index row : rows) {
    const auto found = std::lower_bound(all.begin(), all.end(), row);
    if (found != all.end() && *found == row) places.push_back(found - all.begin());
  }
  return places;
}

Indices rows_of_either(Indices a, const Indices& b) {
  a.insert(a.end(), b.begin(), b.end());
  return distinct(std::move(a));
}

Indices rows_without(const Indices& a, const Indices& b) {
  Indices result;
  std::set_difference(a.begin(), a.end(), b.begin(), b.end(), std::back_inserter(result));
  return result;
}

Indices picked(const Indices& values, const Indices& places) {
  Indices result = places;
  for (Index& place : result) place = values[place];
  return result;
}

Indices order_of(const Vector& values) {
  Indices order = range_of(values.size());
  std::stable_sort(order.begin(), order.end(), [&](Index a, Index b) {
    return values[a] < values[b] || (std::isnan(values[b]) && !std::isnan(values[a]));
  });
  return order;
}

Indices distinct(Indices values) {
  std::sort(values.begin(), values.end());
  values.erase(std::unique(values.begin(), values.end()), values.end());
  return values;
}

Indices renumbered(const Indices& values) { return places_among(distinct(values), values); }

Index total_of(const Indices& values) { return std::reduce(values.begin(), values.end()); }

Index mirrored(Index i, Index size) {
  const Index period = max<Index>(2 * (size - 1), 1);
  i = std::abs(i) % period;
  return i < size ? i : period - i;
}

Matrix snapped(Matrix values, int bits) {
  const double unit = std::ldexp(1, bits);
  return mapped([unit](double x) { return std::rint(x * unit) / unit; }, std::move(values));
}

}  // namespace sbay::fit
