#include "fit/model/prediction.h"

#include "fit/base/statistics.h"
#include "fit/model/gaps.h"

namespace sbay::fit {

Prediction checked_prediction(const Predictor& predictor, const Inputs& inputs, Runner& runner) {
  constexpr Index kRowsNamed = 10;
  const Evaluation evaluation = predictor.evaluate(inputs, runner);
  std::string faults;
  const auto note = [&](const Indices& rows, const char* fault) {
    if (rows.empty()) return;
    faults += text_of(faults.empty() ? "" : "; ", rows.size(), " of ", inputs.size(), " curves ",
                      fault, ": rows ", listed(rows, kRowsNamed));
  };
  const Indices sparse = rows_lacking_points(predictor.fitted(), inputs);
  note(sparse, "lack much of what the model reads");
  if (const std::optional<Novelty>& novelty = predictor.fitted().novelty) {
    note(novelty->odd_among(rows_without(range_of(inputs.size()), sparse), evaluation.sizes),
         "are unlike the training ones (see outlier_scores)");
  }
  Prediction result{predictor.predict(evaluation), {}};
  if (!faults.empty()) {
    result.warnings.push_back(
        {"outliers", faults + " (counting from 0). Their predictions are in doubt."});
  }
  return result;
}

}  // namespace sbay::fit
