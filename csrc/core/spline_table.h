// The table behind Splines, on the host.
#pragma once

#include <vector>

#include "core/spline_pieces.h"

namespace sbay {

inline std::vector<double> make_spline_table(const double* knots, Index n_basis, Index degree) {
  std::vector<double> table(Splines{nullptr, n_basis, degree}.table_size());
  fill_spline_table(knots, n_basis, degree, 0, 1, table.data());
  return table;
}

}  // namespace sbay
