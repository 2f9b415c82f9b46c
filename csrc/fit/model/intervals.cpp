#include "fit/model/intervals.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/base/statistics.h"
#include "fit/model/gaps.h"

namespace sbay::fit {
namespace {

constexpr double kStrangeShare = 0.25;  // of the error's variance, taken to grow with strangeness
// Rows: a margin for the choices that the folds share, which flatter their errors.
constexpr double kOptimism = 3;

// [C]: the held-out error, over its spread and scale, that `level` of new ones should stay within.
Vector usual_errors(const Fitted& fitted, double level, Warnings& warnings) {
  const HeldOut& held_out = fitted.held_out;
  const Index count = held_out.outputs.rows();
  const double units = held_out.units > 0 ? held_out.units : count;
  const auto rank = static_cast<Index>(std::ceil(count * (1 + 1 / units) * level - 1e-9));
  if (rank > count) {
    warnings.push_back(
        {"level", text_of("level=", level, " cannot be calibrated on ", units,
                          " independent held-out curves, so the intervals may be too narrow. Use "
                          "level <= ",
                          std::floor(1000 * units / (units + 1)) / 1000, ".")});
  }
  const Matrix expected = fitted.likelihood.predict(held_out.outputs);
  Vector usual(expected.cols());
  for (Index c = 0; c < usual.size(); ++c) {
    Vector errors(count);
    for (Index i = 0; i < count; ++i) {
      errors[i] = std::abs(held_out.observed(i, c) - expected(i, c)) /
                  fitted.likelihood.spread(expected(i, c)) /
                  (held_out.scales ? (*held_out.scales)(i, c) : 1);
    }
    usual[c] = sorted(errors)[std::clamp<Index>(rank, 1, count) - 1];
  }
  return usual;
}

}  // namespace

Matrix spread_of(const std::vector<Matrix>& outputs, const Vector& shares) {
  const Matrix mean = blend(shares, outputs);
  std::vector<Matrix> squares = outputs;
  for (Matrix& own : squares)
    own = mapped([](double a, double b) { return (a - b) * (a - b); }, own, mean);
  return blend(shares, squares);
}

Matrix error_scales(Matrix spread, const Vector& strangeness, const Vector& errors) {
  for (Index i = 0; i < spread.rows(); ++i) {
    for (Index c = 0; c < spread.cols(); ++c) {
      spread(i, c) = std::sqrt(1 + kStrangeShare * (strangeness[i] - 1) + spread(i, c) / errors[c]);
    }
  }
  return spread;
}

Intervals predict_interval(const Predictor& predictor, const Inputs& inputs, double level,
                           Runner& runner) {
  const Fitted& fitted = predictor.fitted();
  const Outcome& outcome = fitted.likelihood;
  if (!outcome.is_measurement()) {
    fail("The likelihood is ", outcome.name(), ", which has no intervals. Use the predictions.");
  }
  if (!(level > 0 && level < 1)) fail("level is ", level, ". Pass a number above 0 and below 1.");
  const Evaluation evaluation = predictor.evaluate(inputs, runner);
  const Matrix prediction = predictor.predict(evaluation);
  Intervals result{prediction, prediction, {}};
  const Vector usual = usual_errors(fitted, level, result.warnings);
  Matrix scales = Matrix::Ones(prediction.rows(), prediction.cols());
  Matrix gaps = Matrix::Zero(prediction.rows(), prediction.cols());
  if (fitted.held_out.scales && fitted.novelty) {  // format version 1 has neither
    scales = error_scales(spread_of(evaluation.outputs, shares_of(fitted.members)),
                          fitted.novelty->strangeness(evaluation.sizes), fitted.held_out.errors);
    scales *= 1 + kOptimism / fitted.held_out.units;
    gaps = gap_variance(predictor, inputs, runner);
  }
  const double reach = normal_reach(level);
  for (Index i = 0; i < prediction.size(); ++i) {
    const double half =
        std::hypot(usual[i % usual.size()] * scales(i) * outcome.spread(prediction(i)),
                   reach * std::sqrt(gaps(i)));
    result.lower(i) = greater(prediction(i) - half, outcome.lowest());
    result.upper(i) += half;
  }
  return result;
}

}  // namespace sbay::fit
