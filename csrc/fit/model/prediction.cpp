#include "fit/model/prediction.h"

#include "fit/base/algebra.h"
#include "fit/base/statistics.h"
#include "fit/model/gaps.h"

namespace sbay::fit {
namespace {

// Some ordinary curves pass the limit, and a warning of each would teach users to ignore it.
bool is_alarming(const Novelty& novelty, const Matrix& sizes, const Indices& odd) {
  constexpr double kFar = 2;        // times the limit
  constexpr double kChance = 0.03;  // for an ordinary curve, at most
  constexpr double kDeviations = 2.33;
  const double expected = kChance * sizes.rows();
  return std::ssize(odd) > expected + kDeviations * std::sqrt(expected) ||
         (!odd.empty() && novelty.scores(rows_of(sizes, odd)).maxCoeff() > kFar);
}

}  // namespace

Warnings shift_warnings(const Predictor& predictor, const Inputs& inputs) {
  constexpr Index kJudgedRows = 48;  // enough for a median
  const std::optional<Novelty>& novelty = predictor.fitted().novelty;
  if (!novelty || inputs.size() < kLeastBatch) return {};
  Inputs judged = inputs.picked(spread_rows(range_of(inputs.size()), kJudgedRows));
  // Gaps that all rows share are warned of as gaps.
  const Indices whole =
      rows_without(range_of(judged.size()), rows_lacking_points(predictor.fitted(), judged));
  const auto [scores, residuals] = predictor.split(judged);
  if (!novelty->have_shifted(rows_of(scores, whole), rows_of(residuals, whole))) return {};
  return {{"outliers",
           "This batch as a whole has shifted from the training curves, as if it came from another "
           "instrument. Its predictions may be biased, and its intervals too narrow. Measure a few "
           "standards under the new conditions, add them to the training rows, and refit with "
           "support=model.support_ and keep_outliers=True. Then check it on new samples."}};
}

Prediction checked_prediction(const Predictor& predictor, const Inputs& inputs, Runner& runner) {
  const Evaluation evaluation = predictor.evaluate(inputs, runner);
  std::string faults;
  const auto note = [&](const Indices& rows, const char* fault) {
    if (rows.empty()) return;
    faults += text_of(faults.empty() ? "" : "; ", rows.size(), " of ", inputs.size(), " curves ",
                      fault, ": rows ", listed(rows));
  };
  const Indices sparse = rows_lacking_points(predictor.fitted(), inputs);
  note(sparse, "lack much of what the model reads");
  if (const std::optional<Novelty>& novelty = predictor.fitted().novelty) {
    const Indices odd =
        novelty->odd_among(rows_without(range_of(inputs.size()), sparse), evaluation.sizes);
    if (is_alarming(*novelty, evaluation.sizes, odd))
      note(odd, "are unlike the training ones (see outlier_scores)");
  }
  Prediction result{predictor.predict(evaluation), shift_warnings(predictor, inputs)};
  if (!faults.empty()) {
    // One call gives one warning of a topic.
    faults += " (counting from 0). Their predictions are in doubt.";
    for (const Warning& shift : result.warnings) faults += " " + shift.message;
    result.warnings = {{"outliers", faults}};
  }
  return result;
}

}  // namespace sbay::fit
