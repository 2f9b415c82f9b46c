// Host-side set-up for the projection: the table behind Splines, and the banded weights of a grid.
#pragma once

#include <algorithm>
#include <vector>

#include "core/spline_pieces.h"

namespace sbay {

inline std::vector<double> make_spline_table(const double* knots, Index n_basis, Index degree) {
  std::vector<double> table(Splines{nullptr, n_basis, degree}.table_size());
  fill_spline_table(knots, n_basis, degree, 0, 1, table.data());
  return table;
}

// One non-zero of the matrix that takes a complete curve to its features.
struct BandEntry {
  Index point, spline;
  double weight;
};

inline std::vector<BandEntry> band_entries(const Splines& splines, const double* grid, Index size) {
  const GridOrder order(grid, size);
  std::vector<double> t(size);
  for (Index i = 0; i < size; ++i) t[i] = grid[order[i]];
  std::vector<BandEntry> entries;
  for (Index i = 0; i < size; ++i) {
    const Index base = static_cast<Index>(entries.size());
    Index first = -1;
    for_each_hat_node(splines, t.data(), size, i, [&](Index span, double z, double weight) {
      if (first < 0) first = span;
      for (Index j = first + static_cast<Index>(entries.size()) - base; j <= span + splines.degree;
           ++j) {
        entries.push_back({order[i], j, 0});
      }
      for (Index j = span; j <= span + splines.degree; ++j) {
        entries[base + j - first].weight +=
            weight * horner(splines.piece(span, j), splines.order(), z);
      }
    });
  }
  return entries;
}

// A banded matrix, cut into blocks of `width` outputs. Block b reads the inputs from first[b] on,
// `group` at a step. Its steps are offset[b] .. offset[b + 1].
struct BandLayout {
  bool adjoint;  // the adjoint band takes features back to points
  Index n_inputs, n_outputs, width, group;
  std::vector<Index> first, offset;

  BandLayout(const std::vector<BandEntry>& entries, Index n_points, Index n_basis, bool adjoint,
             Index width = 1, Index group = 1)
      : adjoint(adjoint),
        n_inputs(adjoint ? n_basis : n_points),
        n_outputs(adjoint ? n_points : n_basis),
        width(width),
        group(group),
        first(ceil_div(n_outputs, width), n_inputs),
        offset(first.size() + 1, 0) {
    std::vector<Index> end(first.size(), 0);
    for (const BandEntry& e : entries) {
      const Index b = output(e) / width;
      first[b] = min(first[b], input(e));
      end[b] = max(end[b], input(e) + 1);
    }
    for (std::size_t b = 0; b < first.size(); ++b) {
      const Index steps = ceil_div(max<Index>(end[b] - first[b], 0), group);
      first[b] = min(first[b], n_inputs - steps * group);
      offset[b + 1] = offset[b] + steps;
    }
  }

  Index input(const BandEntry& e) const { return adjoint ? e.spline : e.point; }
  Index output(const BandEntry& e) const { return adjoint ? e.point : e.spline; }
  // False if whole groups would reach outside the row.
  bool fits() const { return std::ranges::min(first) >= 0; }
};

template <class T, class Allocator = std::allocator<T>>
struct Band : BandLayout {
  std::vector<T, Allocator> weights;  // [steps, width, group]

  Band(const std::vector<BandEntry>& entries, const BandLayout& layout)
      : BandLayout(layout), weights(offset.back() * width * group) {
    for (const BandEntry& e : entries) {
      const Index b = output(e) / width;
      const Index place = input(e) - first[b];
      weights[((offset[b] + place / group) * width + output(e) % width) * group + place % group] =
          static_cast<T>(e.weight);
    }
  }
};

}  // namespace sbay
