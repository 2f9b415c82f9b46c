#include "fit/data/measures.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/base/errors.h"
#include "fit/base/statistics.h"
#include "fit/data/survival.h"

namespace sbay::fit {
namespace {

using Measures = std::vector<std::pair<std::string, Estimate>>;

constexpr double kLeastExpected = 1e-15;  // of a probability or a count, so that logs stay finite

Estimate mean_product(const Vector& a, const Vector& b) {
  return mean_of_known(mapped(std::multiplies(), a, b));
}

// A mean that is computed from equal values may differ from them by rounding.
Vector less_mean(const Vector& values) {
  const Vector known = known_of(values);
  const bool varies = known.size() > 0 && known.minCoeff() < known.maxCoeff();
  const double mean = mean_of_known(values).value;
  return mapped([&](double x) { return varies ? x - mean : 0 * x; }, values);
}

// The slope is that of y on the prediction, and SEP and RPD use n - 1, as chemometricians do.
Measures of_numbers(const Vector& y, const Vector& predicted) {
  const Vector errors = mapped(std::minus(), predicted, y);
  const Vector ys = less_mean(y);
  const Vector scatter = less_mean(errors);
  const Vector fs = less_mean(mapped([](double f, double v) { return f + 0 * v; }, predicted, y));
  const double count = known_of(y).size();
  const Estimate squares = mean_product(errors, errors);
  const Estimate variance = mean_product(scatter, scatter);
  return {{"RMSE", square_root(squares)},
          {"R2", r_squared(y, predicted)},
          {"bias", mean_of_known(errors)},
          {"slope", mean_product(ys, fs) / mean_product(fs, fs)},
          {"SEP", square_root(count / (count - 1) * variance)},
          {"RPD", square_root(mean_product(ys, ys) / variance)},
          {"squared error", squares}};
}

double poisson_deviance(double y, double mean) {
  return 2 * ((y > 0 ? y * std::log(y / max(mean, kLeastExpected)) : 0) - y + mean);
}

Measures of_classes(const Vector& y, const Matrix& probabilities) {
  Vector logs(y.size());
  Vector squares = row_squares(probabilities);
  for (Index i = 0; i < y.size(); ++i) {
    check_saved(y[i] >= 0 && y[i] < probabilities.cols(), "held-out response");
    const double right = probabilities(i, static_cast<Index>(y[i]));
    logs[i] = -std::log(max(right, kLeastExpected));
    squares[i] += 1 - 2 * right;
  }
  return {{"accuracy", accuracy(y, probabilities)},
          {"log loss", mean_of_known(logs)},
          {"Brier score", mean_of_known(squares)}};
}

}  // namespace

Estimate r_squared(const Vector& y, const Vector& predicted) {
  const Vector errors = mapped(std::minus(), predicted, y);
  const Vector ys = less_mean(y);
  const Estimate squares = mean_product(errors, errors);
  const Estimate variance = mean_product(ys, ys);
  if (variance.value == 0) return {squares.value == 0 ? 1.0 : 0.0, variance.influence};
  return 1 - squares / variance;
}

Estimate accuracy(const Vector& y, const Matrix& probabilities) {
  Vector right(y.size());
  for (Index i = 0; i < y.size(); ++i) {
    const double* row = &probabilities(i, 0);
    right[i] = std::max_element(row, row + probabilities.cols()) - row == y[i] ? 1 : 0;
  }
  return mean_of_known(right);
}

Measures measures(const std::string& task, const Matrix& y, const Matrix& predicted) {
  check_saved(y.rows() == predicted.rows() && y.cols() == (task == "survival" ? 2 : 1) &&
                  predicted.cols() > 0,
              "held-out response");
  const Vector first = column_of(y, 0);
  if (task == "classes") return of_classes(first, predicted);
  const Vector f = column_of(predicted, 0);
  if (task == "survival") {
    const Estimate share = concordance(y, f);
    return {{"concordance", share}, {"discordance", 1 - share}};
  }
  Measures result = of_numbers(first, f);
  if (task == "counts")
    result.back() = {"deviance", mean_of_known(mapped(poisson_deviance, first, f))};
  return result;
}

}  // namespace sbay::fit
