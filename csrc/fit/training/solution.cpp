#include "fit/training/solution.h"

#include "fit/base/algebra.h"
#include "fit/base/statistics.h"
#include "fit/data/survival.h"
#include "fit/model/intervals.h"
#include "fit/training/examples.h"

namespace sbay::fit {
namespace {

HeldOut held_out_of(const Problem& problem, const Solution& solution,
                    const std::optional<Ordinary>& ordinary) {
  const Indices& rows = solution.rows;
  HeldOut result{problem.given_rows(rows), rows_of(problem.observed(), rows), solution.outputs};
  if (ordinary && problem.outcome().is_measurement()) {
    const auto& [novelty, sizes] = *ordinary;
    const Matrix y = rows_of(problem.targets()->y, rows);
    result.errors = mapped([](double v) { return v + 1e-300; },
                           problem.outcome().error_variance(y, result.outputs));
    result.scales =
        error_scales(solution.spread, novelty.strangeness(rows_of(sizes, rows)), result.errors);
    result.units = max<Index>(1, std::lrint(distinct(rows).size() / solution.dependence));
    Vector lowest(y.cols());  // a response that was never negative is taken to be an amount
    for (Index c = 0; c < y.cols(); ++c) {
      lowest[c] = known_of(column_of(problem.observed(), c)).minCoeff() < 0 ? -HUGE_VAL : 0;
    }
    result.widths =
        fit_widths(problem.outcome().predict(result.outputs),
                   scaled_errors(problem.outcome(), result, lowest), result.units, lowest);
  }
  return result;
}

Warning left_out_warning(const Indices& rows) {
  return {"outliers", text_of("Left out the training rows ", listed(rows, std::ssize(rows)),
                              " (counting from 0), whose curves are unlike the rest and would "
                              "mislead the fit. Check them, and correct or drop them. To keep "
                              "them, pass keep_outliers=True.")};
}

// One wrong value of y can ruin a Gaussian fit. Its held-out error is then many times the usual
// one, and such rows hold most of the squared error.
void warn_of_wrong_responses(const Fitted& fitted, Warnings& warnings) {
  if (fitted.likelihood.kind != Outcome::Kind::kGaussian) return;
  const HeldOut& held_out = fitted.held_out;
  const Matrix errors = held_out.observed - fitted.likelihood.predict(held_out.outputs);
  Indices rows;
  for (Index c = 0; c < errors.cols(); ++c) {
    const Vector squares = row_squares(zeroed(columns_of(errors, c, 1)));
    const Vector known = entries_of(squares, known_places(column_of(errors, c)));
    Indices far = range_of(squares.size());
    if (known.size() == 0) continue;
    // It also misleads the fit of other rows, whose errors are then large, but far below its own.
    const double limit = max(25 * lower_quantile(known, 0.9), known.maxCoeff() / 25);
    std::erase_if(far, [&](Index i) { return squares[i] <= limit; });
    if (2 * entries_of(squares, far).sum() > squares.sum())
      rows = rows_of_either(rows, picked(held_out.rows, far));
  }
  if (rows.empty()) return;
  warnings.push_back({"loss", text_of("y is far from its prediction in the rows ", listed(rows),
                                      " (counting from 0), which make most of the error and may "
                                      "mislead the fit. Check them, or pass loss=\"student_t\".")});
}

}  // namespace

Member constant_member(std::shared_ptr<const Design> design, const Vector& offset) {
  const Matrix none = Matrix::Zero(design->size(), offset.size());
  return {"constant", 1, std::move(design), Ensemble{none, offset, {}}};
}

Solution constant_solution(const Problem& problem, const Featured& features, const Vector& offset) {
  const Index size = features.design->size();
  return validated_solution(
      problem, constant_member(features.design, offset), *features.sample,
      findings_of(*features.design, Vector::Zero(size), Matrix::Zero(1, size), true),
      Facts().add("structure", Node::of_text("constant")).node());
}

Solution validated_solution(const Problem& problem, Member member, const Sample& sample,
                            Findings findings, Node diagnostics) {
  const Indices& rows = problem.folds()[0].test;
  const Ensemble& head = std::get<Ensemble>(member.head);
  head.check_shape(member.design->size(), problem.outcome().outputs());
  const Matrix outputs = head(rows_of(sample.x, rows));
  const Matrix spread = Matrix::Zero(outputs.rows(), outputs.cols());
  return {{std::move(member)}, std::move(findings), rows, outputs, spread, std::move(diagnostics)};
}

Fitted complete(const std::string& method, const Problem& problem, Solution solution,
                double threshold, Runner& runner) {
  const std::optional<Ordinary> ordinary = problem.has_signal(*problem.cells(runner).design)
                                               ? learn_ordinary(problem, runner)
                                               : std::nullopt;
  Fitted fitted{method,
                problem.schema(),
                problem.outcome(),
                std::move(solution.members),
                std::move(solution.findings),
                held_out_of(problem, solution, ordinary),
                solution.diagnostics,
                threshold,
                problem.given_size(),
                examples_of(problem)};
  if (ordinary) {
    Novelty& novelty = fitted.novelty.emplace(ordinary->novelty);
    novelty.left_out = solution.left_out;
    novelty.odd_rows = solution.odd_rows.value_or(problem.given_rows(novelty.odd_rows));
  }
  if (!solution.left_out.empty()) solution.warnings.push_back(left_out_warning(solution.left_out));
  if (problem.asked_likelihood() == "student_t" &&
      fitted.likelihood.kind != Outcome::Kind::kStudentT) {
    solution.warnings.push_back(
        {"loss",
         "Over half of y is one value, so loss=\"student_t\" would take the rest for outliers. The "
         "loss is Gaussian instead: check y for true outliers."});
  }
  warn_of_wrong_responses(fitted, solution.warnings);
  fitted.keep(solution.warnings);
  if (fitted.likelihood.is_survival()) {
    const Predictor predictor(fitted);
    std::tie(fitted.likelihood.times, fitted.likelihood.hazard) =
        baseline_hazard(problem.observed(), problem.targets()->weight,
                        predictor.predict(predictor.evaluate(problem.inputs(), runner)));
  }
  return fitted;
}

}  // namespace sbay::fit
