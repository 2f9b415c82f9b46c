#include "fit/training/rounding.h"

#include "fit/base/algebra.h"
#include "fit/base/array.h"
#include "fit/base/statistics.h"

namespace sbay::fit {

void round_anchors(Member& member, const Vector& curvature) {
  constexpr double kNats = 1e-4;  // for squared error, that share of the RMSE
  constexpr Index kProbes = 64;
  Kernel* head = std::get_if<Kernel>(&member.head);
  if (head == nullptr || head->kind == "linear") return;
  const Compact exact = head->anchors;
  const Matrix probes = rows_of(exact, spread_rows(range_of(exact.rows()), kProbes));
  const auto outputs = [&] { return head->at(probes, row_squares(head->anchors)); };
  const Matrix before = outputs();
  for (const FloatFormat format : {kHalf, kSingle}) {
    head->anchors = mapped(format, Matrix(exact));
    if (column_mean_squares(outputs() - before).dot(curvature) / 2 <= kNats) return;
  }
  head->anchors = exact;
}

}  // namespace sbay::fit
