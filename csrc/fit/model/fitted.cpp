#include "fit/model/fitted.h"

#include "fit/base/errors.h"

namespace sbay::fit {

Matrix Fitted::regions(Index curve) const {
  const Selection& selection = findings.selections[curve].second;
  return selection.intervals(selection.pip, threshold);
}

void Fitted::check() const {
  check_saved(schema && !members.empty() && !examples.empty() &&
                  examples.size() == schema->curves.size() &&
                  findings.selections.size() == examples.size(),
              "list of curves");
  const Index outputs = likelihood.outputs();
  for (const Member& member : members) {
    check_saved(member.design && member.design->schema == schema, "member");
    std::visit([&](const auto& head) { head.check_shape(member.design->size(), outputs); },
               member.head);
  }
  check_saved(!novelty || novelty->design->schema == schema, "outlier score");
  const Index rows = held_out.outputs.rows();
  check_saved(rows > 0 && held_out.outputs.cols() == outputs && held_out.observed.rows() == rows &&
                  (!likelihood.is_measurement() || held_out.observed.cols() == outputs) &&
                  (!held_out.doubt ||
                   (held_out.doubt->rows() == rows && held_out.doubt->cols() == outputs &&
                    held_out.errors.size() == outputs && held_out.units > 0)),
              "held-out error");
  for (const auto& [grid, values] : examples) {
    check_saved(values.rank() == 2 && values.size() > 0 &&
                    values.shape()[0] == examples[0].values.shape()[0] &&
                    (grid.shape() == values.shape() || grid.shape() == Indices{values.shape()[1]}),
                "sample of curves");
  }
}

}  // namespace sbay::fit
