#include "fit/model/intervals.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/base/statistics.h"
#include "fit/model/gaps.h"
#include "fit/model/prediction.h"

namespace sbay::fit {
namespace {

constexpr double kStrangeShare = 0.25;  // of the error's variance, taken to grow with strangeness
// Rows: a margin for the choices that the folds share, which flatter their errors.
constexpr double kOptimism = 3;
constexpr double kWidestShare = 1.0 / 3;

// The rank among `some` of the held-out errors, if `units` of all `count` are independent.
Index conformal_rank(Index some, Index count, double units, double level) {
  return static_cast<Index>(std::ceil((some + count / units) * level - 1e-9));
}

// [C]: the scaled error, over its side's width, that `level` of new ones should stay within.
Vector usual_errors(const Fitted& fitted, const Widths& widths, double level, Warnings& warnings) {
  const HeldOut& held_out = fitted.held_out;
  const Index count = held_out.outputs.rows();
  const double units = held_out.units > 0 ? held_out.units : count;
  Index fewest = count;
  for (Index c = 0; c < held_out.observed.cols(); ++c)
    fewest = min(fewest, std::ssize(known_places(column_of(held_out.observed, c))));
  if (conformal_rank(fewest, count, units, level) > fewest) {
    const double own = std::floor(units * fewest / count);
    warnings.push_back(
        {"level", text_of("level=", level, " cannot be calibrated on ", own,
                          " independent held-out curves, so the intervals may be too narrow. Use "
                          "level <= ",
                          std::floor(1000 * own / (own + 1)) / 1000, ".")});
  }
  const Matrix expected = fitted.likelihood.predict(held_out.outputs);
  const Matrix scaled = scaled_errors(fitted.likelihood, held_out, widths.lowest);
  Vector usual(expected.cols());
  for (Index c = 0; c < usual.size(); ++c) {
    Vector errors(count);
    Vector spans(count);
    for (Index i = 0; i < count; ++i) {
      const auto [below, above] = widths(c, expected(i, c));
      errors[i] = scaled(i, c) / (scaled(i, c) < 0 ? -below : above);
      spans[i] = below + above;
    }
    const auto among = [&](auto holds) {
      Indices rows = known_places(column_of(held_out.observed, c));
      std::erase_if(rows, [&](Index i) { return !holds(i); });
      const Index some = std::ssize(rows);
      const Index rank = max<Index>(1, conformal_rank(some, count, units, level));
      return some == 0 ? 0 : sorted(entries_of(errors, rows))[min(rank, some) - 1];
    };
    usual[c] = among([](Index) { return true; });
    if (!held_out.widths) continue;
    // Zeros and narrow intervals are easy to cover, and must not excuse the others.
    const double wide = lower_quantile(spans, 1 - kWidestShare) * (1 - 1e-9);
    usual[c] =
        std::max({usual[c], among([&](Index i) { return spans[i] >= wide; }),
                  among([&](Index i) { return held_out.observed(i, c) > widths.lowest[c]; })});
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

Matrix scaled_errors(const Outcome& outcome, const HeldOut& held_out, const Vector& lowest) {
  Matrix errors = outcome.predict(held_out.outputs);
  for (Index i = 0; i < errors.size(); ++i) {
    const double expected = max(errors(i), lowest[i % lowest.size()]);
    errors(i) = (held_out.observed(i) - expected) / outcome.spread(expected) /
                (held_out.scales ? (*held_out.scales)(i) : 1);
  }
  return errors;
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
  Intervals result{prediction, prediction, shift_warnings(predictor, inputs)};
  const Widths widths = fitted.held_out.widths.value_or(
      even_widths(Vector::Constant(outcome.outputs(), outcome.lowest())));
  const Vector usual = usual_errors(fitted, widths, level, result.warnings);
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
    const Index c = i % usual.size();
    const auto half = [&](double width) {
      return std::hypot(usual[c] * width * scales(i) * outcome.spread(prediction(i)),
                        reach * std::sqrt(gaps(i)));
    };
    const auto [below, above] = widths(c, prediction(i));
    const double middle = max(prediction(i), widths.lowest[c]);
    result.lower(i) = max(middle - half(below), widths.lowest[c]);
    result.upper(i) = middle + half(above);
  }
  return result;
}

}  // namespace sbay::fit
