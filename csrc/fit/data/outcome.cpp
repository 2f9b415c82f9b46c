#include "fit/data/outcome.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/base/errors.h"
#include "fit/base/statistics.h"
#include "fit/data/measures.h"
#include "fit/data/survival.h"

namespace sbay::fit {
namespace {

constexpr Index kMostOutputs = 100;
constexpr double kMadToDeviation = 1.4826;   // for normal data
constexpr double kLeastCountVariance = 0.1;  // gives an interval some width where the mean is zero

template <class Holds>
void check_observed(const Matrix& y, Index from, Holds holds, const char* remedy) {
  for (Index i = 0; i < y.rows(); ++i) {
    for (Index c = from; c < y.cols(); ++c) {
      if (!holds(y(i, c))) fail("y is ", y(i, c), " in row ", i, " (counting from 0). ", remedy);
    }
  }
}

double median_deviation(const Vector& y) {
  return quantile(mapped([center = quantile(y, 0.5)](double v) { return std::abs(v - center); }, y),
                  0.5);
}

// Whether most of a target, but not all, is one value. A robust loss would take the rest for
// outliers.
bool is_inflated(const Matrix& observed) {
  return std::ranges::any_of(range_of(observed.cols()), [&](Index c) {
    const Vector y = known_of(column_of(observed, c));
    return y.minCoeff() < y.maxCoeff() && median_deviation(y) == 0;
  });
}

std::pair<double, double> location_and_scale(const Vector& y, bool robust) {
  if (y.minCoeff() == y.maxCoeff()) return {y[0], 0};
  if (robust) return {quantile(y, 0.5), kMadToDeviation * median_deviation(y)};
  const Vector deviations = mapped([mean = y.mean()](double v) { return std::abs(v - mean); }, y);
  const double size = deviations.maxCoeff();  // keeps the squares in range
  return {y.mean(), size * column_sizes(Vector(deviations / size), 0)[0]};
}

// Of several targets, a row may lack some.
void check_gaps(const Matrix& y) {
  for (Index i = 0; i < y.rows(); ++i) {
    if (known_places(row_of(y, i)).empty())
      fail("y is NaN in all of row ", i, " (counting from 0). Drop the row.");
  }
  for (Index c = 0; c < y.cols(); ++c) {
    const Index count = std::ssize(known_places(column_of(y, c)));
    if (count < min<Index>(3, y.rows()))
      fail("Column ", c, " of y has ", count,
           " number(s), and is otherwise NaN. Pass at least 3, or drop the column.");
  }
}

}  // namespace

Outcome Outcome::named(const std::string& name) {
  Outcome outcome;
  const Index place = std::find(kNames.begin(), kNames.end(), name) - kNames.begin();
  if (place < std::ssize(kNames)) outcome.kind = static_cast<Kind>(place);
  return outcome;
}

Outcome Outcome::of(const std::string& name, const Matrix& observed, Index classes) {
  Outcome outcome = named(name);
  Index outputs = observed.cols();
  const bool gaps = outputs > 1 && name != "cox";
  check_observed(
      observed, 0, [=](double y) { return std::isfinite(y) || (gaps && std::isnan(y)); },
      "Drop the row.");
  if (gaps && std::isnan(observed.sum())) check_gaps(observed);
  if (name == "classes") {
    check_count("The number of y's columns", outputs, 1, 1);
    const auto is_class = [&](double y) { return y >= 0 && y < classes && y == std::floor(y); };
    check_observed(observed, 0, is_class, "Number the classes 0, 1, 2, ...");
    check_count("The number of classes in y", classes, 2, kMostOutputs);
    outcome.kind = classes == 2 ? Kind::kBernoulli : Kind::kCategorical;
    outputs = classes == 2 ? 1 : classes;
  } else if (name != outcome.name() || outcome.is_classes()) {
    fail("likelihood is \"", name, "\". Use gaussian, student_t, poisson, classes or cox.");
  } else if (outcome.is_survival()) {
    check_count("The number of y's columns, time and event,", outputs, 2, 2);
    check_observed(observed, 1, [](double y) { return y == 0 || y == 1; }, "An event is 0 or 1.");
    if (column_of(observed, 1).sum() == 0) {
      fail("Every time in y is censored. Pass at least one event.");
    }
    outputs = 1;
  } else if (outcome.kind == Kind::kPoisson) {
    check_observed(
        observed, 0, [](double y) { return !(y < 0); },
        "loss=\"poisson\" needs counts of 0 or more.");
  }
  check_count("The number of y's columns", outputs, 1, kMostOutputs);
  if (outcome.kind == Kind::kStudentT && is_inflated(observed)) outcome.kind = Kind::kGaussian;
  outcome.center.setZero(outputs);
  outcome.scale.setOnes(outputs);
  if (outcome.kind == Kind::kGaussian || outcome.kind == Kind::kStudentT) {
    for (Index c = 0; c < outputs; ++c) {
      std::tie(outcome.center[c], outcome.scale[c]) =
          location_and_scale(known_of(column_of(observed, c)), outcome.kind == Kind::kStudentT);
    }
  }
  return outcome;
}

Index Outcome::directions() const {
  const Index varying = std::ranges::count_if(scale, [](double s) { return s > 0; });
  return max<Index>(1, varying - (kind == Kind::kCategorical ? 1 : 0));
}

Matrix Outcome::targets(const Matrix& observed) const {
  if (kind == Kind::kGaussian || kind == Kind::kStudentT) {
    const Vector factors = mapped([](double s) { return s > 0 ? 1 / s : 1; }, scale);
    return snapped(scaled_columns(shifted(observed, -center), factors), kResponseBits);
  }
  if (kind != Kind::kCategorical) return observed;
  Matrix one_hot = Matrix::Zero(observed.rows(), outputs());
  for (Index i = 0; i < observed.rows(); ++i) one_hot(i, static_cast<Index>(observed(i))) = 1;
  return one_hot;
}

// As if one more row were anyone's guess, or else a faultless fold would ask for certainty.
Matrix Outcome::softened(const Matrix& y, double repeats) const {
  if (!is_classes()) return y;
  const double n = y.rows() / repeats;
  return shifted(y, Vector::Constant(y.cols(), 1 / (n + 1) / (directions() + 1)), n / (n + 1));
}

Indices Outcome::strata(const Matrix& observed) const {
  Indices result(is_measurement() ? 0 : observed.rows());
  for (Index i = 0; i < std::ssize(result); ++i) result[i] = observed(i, observed.cols() - 1);
  return result;
}

Matrix Outcome::link(Matrix f) const {
  if (kind == Kind::kBernoulli) f = joined(Matrix::Zero(f.rows(), 1), f);
  for (Index i = 0; i < f.rows() && (is_classes() || kind == Kind::kPoisson); ++i) {
    const double top = is_classes() ? row_of(f, i).maxCoeff() : 0;
    for (Index c = 0; c < f.cols(); ++c) f(i, c) = std::exp(f(i, c) - top);
    if (is_classes()) row_in(f, i) /= row_of(f, i).sum();
  }
  return f;
}

Matrix Outcome::predict(const Matrix& f) const {
  check_saved(f.cols() == outputs(), "number of outputs");
  return link(shifted(scaled_columns(f, scale), center));
}

Matrix Outcome::residuals(const Matrix& y, const Matrix& f) const {
  return is_survival()
             ? event_residuals(y, f)
             : Matrix(y - columns_of(link(f), kind == Kind::kBernoulli ? 1 : 0, y.cols()));
}

double Outcome::score(const Matrix& observed, const Matrix& predicted) const {
  const Index columns = is_measurement() ? predicted.cols() : (is_survival() ? 2 : 1);
  check_saved(
      observed.rows() == predicted.rows() && observed.cols() == columns && predicted.size() > 0,
      "held-out response");
  if (is_survival()) return concordance(observed, column_of(predicted, 0)).value;
  if (is_classes()) return accuracy(column_of(observed, 0), predicted).value;
  Vector scores(columns);
  for (Index c = 0; c < columns; ++c)
    scores[c] = r_squared(column_of(observed, c), column_of(predicted, c)).value;
  return mean_of_known(scores).value;
}

double Outcome::spread(double mean) const {
  return kind == Kind::kPoisson ? std::sqrt(mean + kLeastCountVariance) : 1;
}

Vector Outcome::error_variance(const Matrix& y, const Matrix& f) const {
  // A target that no held-out row has counts as unexplained.
  const Vector squares =
      mapped([](double v) { return std::isnan(v) ? 1 : v; }, known_mean_squares(residuals(y, f)));
  return kind == Kind::kPoisson ? mapped(std::divides(), squares, column_mean_squares(link(f)))
                                : squares;
}

void Outcome::check() const {
  check_saved(outputs() > 0 && scale.size() == outputs() && times.size() == hazard.size() &&
                  (outputs() == 1 || is_measurement() || kind == Kind::kCategorical),
              "likelihood");
}

}  // namespace sbay::fit
