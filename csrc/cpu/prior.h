// The prior on a range of groups.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "core/prior.h"
#include "cpu/kernels.h"

namespace sbay::cpu {

// Fills nll[g] and pip[g] for begin <= g < end, and those groups of `gradient` unless it is null.
template <class T>
void prior_groups(const SpikeSlab& prior, const T* weight, const GroupShape& shape, Index begin,
                  Index end, double* nll, T* pip, T* gradient) {
  const TypedKernels<T>& vectorised = kernels().of<T>();
  const Index start = begin * shape.inner;
  const Index columns = (end - begin) * shape.inner;
  std::vector<T> per_column(columns);  // first the sums of squares, then the precisions
  vectorised.column_squares(weight + start, shape.outer, columns, shape.columns(),
                            per_column.data());
  for (Index g = begin; g < end; ++g) {
    T* group = per_column.data() + (g - begin) * shape.inner;
    const SpikeSlab::Terms terms = prior(std::accumulate(group, group + shape.inner, 0.0));
    nll[g] = terms.nll;
    pip[g] = static_cast<T>(terms.pip);
    std::fill_n(group, shape.inner, static_cast<T>(terms.precision));
  }
  if (gradient != nullptr) {
    vectorised.scale_columns(weight + start, shape.outer, columns, shape.columns(),
                             per_column.data(), gradient + start);
  }
}

}  // namespace sbay::cpu
