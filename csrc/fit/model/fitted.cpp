#include "fit/model/fitted.h"

#include "fit/data/stretches.h"
#include "fit/model/soundness.h"

namespace sbay::fit {

Matrix Fitted::regions(Index curve) const {
  const Selection& selection = findings.selections[curve].second;
  return overlap(selection.intervals(selection.pip, threshold), schema->curves[curve].support());
}

double Fitted::held_out_score() const {
  return likelihood.score(held_out.observed, likelihood.predict(held_out.outputs));
}

void Fitted::keep(const Warnings& warnings) {
  if (warnings.empty()) return;
  Facts topics;
  for (const auto& [topic, message] : warnings) topics.add(topic, Node::of_text(message));
  diagnostics = Facts(diagnostics).add("warnings", topics.node()).node();
}

Warnings Fitted::warnings() const {
  Warnings found;
  const Node topics = Facts(diagnostics).find("warnings").value_or(Facts().node());
  const Facts facts(topics);
  for (const Node& pair : facts.pairs()) found.push_back({pair.items[0].text, pair.items[1].text});
  return found;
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
                  (!held_out.scales ||
                   (held_out.scales->rows() == rows && held_out.scales->cols() == outputs &&
                    held_out.errors.size() == outputs && held_out.units > 0)) &&
                  (!held_out.widths || held_out.widths->at.rows() == outputs),
              "held-out error");
  for (const auto& [grid, values] : examples) {
    check_saved(values.rank() == 2 && values.size() > 0 &&
                    values.shape()[0] == examples[0].values.shape()[0] &&
                    (grid.shape() == values.shape() || grid.shape() == Indices{values.shape()[1]}),
                "sample of curves");
  }
  warnings();  // which refuses diagnostics of another form
  check_values(*this);
}

}  // namespace sbay::fit
