// A small cache, so that a layer does not rebuild its weights and still holds only tensors.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstring>
#include <list>
#include <span>
#include <vector>

#include "ops/common.h"

namespace sbay::ops {

using Values = std::span<const double>;

// What weights are built from. The grid is empty if each curve has its own.
struct SplinesOnGrid {
  Values knots;
  Index degree;
  Values grid;

  Index n_basis() const { return std::ssize(knots) - degree - 1; }
};

inline bool same_values(const std::vector<double>& kept, Values given) {
  return kept.size() == given.size() &&
         (kept.empty() || std::memcmp(kept.data(), given.data(), given.size_bytes()) == 0);
}

// What `make` gave for this key, if it is among the most recent. The key is compared by content, so
// an edit in place can never meet stale weights. Each caller and each thread keeps its own, so
// there is no lock to contend for or to inherit across fork.
template <class Make>
const auto& cached(const SplinesOnGrid& key, std::size_t capacity, Make make) {
  struct Entry {
    std::vector<double> knots, grid;
    Index degree;
    decltype(make()) weights;
  };
  thread_local std::list<Entry> entries;
  const auto found = std::ranges::find_if(entries, [&](const Entry& own) {
    return own.degree == key.degree && same_values(own.knots, key.knots) &&
           same_values(own.grid, key.grid);
  });
  if (found == entries.end()) {
    check_knot_values(key.knots.data(), key.n_basis(), key.degree);
    entries.push_front({{key.knots.begin(), key.knots.end()},
                        {key.grid.begin(), key.grid.end()},
                        key.degree,
                        make()});
    if (entries.size() > capacity) entries.pop_back();
  } else {
    entries.splice(entries.begin(), entries, found);
  }
  return entries.front().weights;
}

}  // namespace sbay::ops
