// The kind of response: its scale, its link and its score. posterior/likelihood.h has its loss.
#pragma once

#include <array>

#include "fit/base/matrix.h"
#include "fit/base/tree.h"

namespace sbay::fit {

struct Outcome {
  enum class Kind : std::uint8_t { kGaussian, kStudentT, kPoisson, kBernoulli, kCategorical, kCox };
  // Those that make_likelihood takes.
  static constexpr std::array kNames{"gaussian",  "student_t",   "poisson",
                                     "bernoulli", "categorical", "cox"};

  Kind kind = Kind::kGaussian;
  Vector center, scale;  // [C]
  bool vector = false;   // whether users see a prediction as [n]
  Node labels;           // of the classes
  Vector times, hazard;  // Cox's baseline: cumulative, at the times of the training events

  // `name` is a likelihood's, or "classes". `observed` is [n, C] in the user's units, where a row
  // may have NaN for some targets; [n, 1] of class numbers below `classes`; or [n, 2] of (time,
  // event).
  static Outcome of(const std::string& name, const Matrix& observed, Index classes);
  // With only its kind set. A name that is not in kNames gives a Gaussian.
  static Outcome named(const std::string& name);

  const char* name() const { return kNames[static_cast<int>(kind)]; }
  Index outputs() const { return center.size(); }
  // How many of the outputs are free. A constant target is not.
  Index directions() const;
  bool is_classes() const { return kind == Kind::kBernoulli || kind == Kind::kCategorical; }
  bool is_survival() const { return kind == Kind::kCox; }
  bool is_measurement() const { return !is_classes() && !is_survival(); }
  double lowest() const { return kind == Kind::kPoisson ? 0 : -HUGE_VAL; }

  // As the loss reads them.
  Matrix targets(const Matrix& observed) const;
  // The targets by which held-out outputs are scored, if each row is held out so often.
  Matrix softened(const Matrix& y, double repeats) const;
  // What every fold should hold some of, or nothing.
  Indices strata(const Matrix& observed) const;
  // From outputs f [n, C] to means or probabilities, with no change of units.
  Matrix link(Matrix f) const;
  // From outputs f [n, C] to what the user asked about.
  Matrix predict(const Matrix& f) const;
  Matrix residuals(const Matrix& y, const Matrix& f) const;
  // R2, accuracy or concordance.
  double score(const Matrix& observed, const Matrix& predicted) const;
  // The noise's standard deviation at a prediction, up to a factor.
  double spread(double mean) const;
  // [C]: of the errors, in the units of the outputs.
  Vector error_variance(const Matrix& y, const Matrix& f) const;
  void check() const;
};

}  // namespace sbay::fit
