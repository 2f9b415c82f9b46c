#include "fit/learners/amplitudes.h"

#include <numeric>

#include "fit/base/algebra.h"

namespace sbay::fit {

std::vector<Filter> filters_for(const CurveColumns& cells) {
  std::vector<Filter> filters;
  for (Index width = 1; width <= cells.size() / 4; width *= 2) {
    for (const bool difference : {false, true})
      filters.push_back({1.0 * width / cells.basis->size(), difference});
  }
  return filters;
}

Matrix local_amplitudes(const Matrix& x, const CurveColumns& cells, Filter filter,
                        const Indices& groups, Index count) {
  const Index size = cells.size();
  const Index width = max<Index>(1, std::lrint(filter.width * cells.basis->size()));
  const Index reach = min(size, filter.difference ? 2 * width : width);
  Matrix sums = Matrix::Zero(x.rows(), count);
  std::vector<double> totals(size + 1, 0);
  for (Index i = 0; i < x.rows(); ++i) {
    std::partial_sum(&x(i, cells.start), &x(i, cells.start) + size, totals.begin() + 1);
    // Neighbours mostly share a group, so their sum stays in a register.
    for (Index j = 0; j < size;) {
      const Index group = groups[j];
      double sum = 0;
      for (; j < size && groups[j] == group; ++j) {
        const double* at = &totals[std::clamp<Index>(j - reach / 2, 0, size - reach)];
        sum += std::abs(at[reach] - (filter.difference ? 2 * at[reach / 2] - at[0] : at[0]));
      }
      if (group >= 0) sums(i, group) += sum;
    }
  }
  Vector members = Vector::Zero(count);
  for (const Index group : groups) members[max<Index>(group, 0)] += group >= 0 ? 1 : 0;
  members = mapped([](double own) { return max(own, 1.0); }, members);
  sums = centred(divided_columns(std::move(sums), members));
  return sums / std::sqrt(column_mean_squares(sums).mean() + 1e-300);
}

Matrix with_amplitudes(const Problem& problem, const Featured& features,
                       const std::vector<Filter>& filters, Runner& runner) {
  const Featured cells = problem.cells(runner);
  const Indices owners = matching_features(*cells.design, *features.design);
  const std::vector<CurveColumns> fine = cells.design->curve_columns();
  const std::vector<CurveColumns> coarse = features.design->curve_columns();
  Matrix x = features.sample->x;
  for (std::size_t c = 0; c < filters.size(); ++c) {
    if (filters[c].width == 0 || fine[c].size() == 0 || coarse[c].size() == 0) continue;
    Indices groups(fine[c].size());
    for (Index j = 0; j < fine[c].size(); ++j)
      groups[j] = max<Index>(owners[fine[c].start + j] - coarse[c].start, -1);
    put_block(local_amplitudes(cells.sample->x, fine[c], filters[c], groups, coarse[c].size()), 0,
              coarse[c].start, x);
  }
  return x;
}

}  // namespace sbay::fit
