#include "fit/training/solution.h"

#include "fit/base/algebra.h"
#include "fit/base/statistics.h"
#include "fit/data/survival.h"
#include "fit/model/intervals.h"

namespace sbay::fit {
namespace {

constexpr Index kExamples = 40;

HeldOut held_out_of(const Problem& problem, const Solution& solution) {
  const Indices& rows = solution.rows;
  HeldOut result{rows,
                 rows_of(problem.observed(), rows),
                 blend(solution.shares, solution.held_out),
                 {},
                 Vector::Ones(1),
                 0};
  if (solution.screening && problem.outcome().is_measurement()) {
    const auto& [novelty, sizes] = *solution.screening;
    const Matrix y = rows_of(problem.targets()->y, rows);
    result.errors = mapped([](double v) { return v + 1e-300; },
                           problem.outcome().error_variance(y, result.outputs));
    result.doubt = doubt_of(solution.held_out, solution.shares,
                            novelty.strangeness(rows_of(sizes, rows)), result.errors);
    result.units = greater<Index>(1, std::lrint(rows.size() / solution.dependence));
  }
  return result;
}

Examples examples_of(const Curve& curve, const Indices& rows) {
  std::vector<Matrix> values;
  std::vector<Matrix> grids;
  for (const Index i : rows) {
    CurveRows row = curve.raw_rows(i, 1);
    values.push_back(std::move(row.values));
    grids.push_back(std::move(row.grid));
  }
  return {curve.has_own_grids() ? array_of(stacked(grids)) : vector_array_of(transposed(grids[0])),
          array_of(stacked(values))};
}

Warning left_out_warning(const Indices& rows) {
  return {"outliers", text_of("Left out the training rows ", listed(rows, std::ssize(rows)),
                              " (counting from 0), whose curves are unlike the rest and would "
                              "mislead the fit. Check them, and correct or drop them.")};
}

}  // namespace

Solution constant_solution(std::shared_ptr<const Design> design, const Vector& offset,
                           const Indices& rows, const Matrix& held_out) {
  const Index size = design->size();
  Solution solution;
  solution.findings = findings_of(*design, Vector::Zero(size), Matrix::Zero(1, size), true);
  solution.members = {{"constant", 1, 0, std::move(design),
                       Ensemble{Matrix::Zero(size, offset.size()), offset, {}}}};
  solution.rows = rows;
  solution.held_out = {held_out};
  solution.shares.setOnes(1);
  solution.diagnostics = Facts().add("structure", Node::of_text("constant")).node();
  return solution;
}

Solution validated_solution(const Problem& problem, Member member, Findings findings,
                            Node diagnostics, Runner& runner) {
  const Indices& rows = problem.folds()[0].test;
  const Ensemble& head = std::get<Ensemble>(member.head);
  head.check_shape(member.design->size(), problem.outcome().outputs());
  const Matrix outputs = head(rows_of(problem.sample_of(*member.design).x, rows));
  return {{std::move(member)},    std::move(findings),     rows, {outputs}, Vector::Ones(1),
          std::move(diagnostics), screen(problem, runner), 1,    {}};
}

Fitted complete(const std::string& method, const Problem& problem, Solution solution,
                double threshold, Runner& runner) {
  const Inputs& inputs = problem.inputs();
  const auto schema = solution.members[0].design->schema;
  Fitted fitted{method,
                schema,
                problem.outcome(),
                std::move(solution.members),
                std::move(solution.findings),
                held_out_of(problem, solution),
                solution.diagnostics,
                threshold,
                inputs.size(),
                {},
                {}};
  Indices rows = range_of(inputs.size());
  if (solution.screening) {
    const Indices& left_out = fitted.novelty.emplace(solution.screening->novelty).left_out;
    rows = rows_without(rows, left_out);
    if (!left_out.empty()) solution.warnings.push_back(left_out_warning(left_out));
  }
  fitted.keep(solution.warnings);
  for (const Curve& curve : inputs.curves) {
    fitted.examples.push_back(examples_of(curve, spread_rows(rows, kExamples)));
  }
  if (fitted.likelihood.is_survival()) {
    const Predictor predictor(fitted);
    std::tie(fitted.likelihood.times, fitted.likelihood.hazard) =
        baseline_hazard(problem.observed(), problem.targets()->weight,
                        predictor.predict(predictor.evaluate(inputs, runner)));
  }
  return fitted;
}

}  // namespace sbay::fit
