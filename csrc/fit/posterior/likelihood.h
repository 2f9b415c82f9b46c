// The one piece of the posterior fit that knows what kind of response it has.
#pragma once

#include <memory>
#include <string_view>

#include "fit/base/matrix.h"

namespace sbay::fit {

// A quadratic model of the loss about outputs f [n, C]. For sample i, the loss at f_i + d is about
// |R d - residual_i|^2 / 2 plus a constant, where row c of R is scale(i, c) (e_c - mix_i).
struct Quadratic {
  Matrix scale, residual;
  Matrix mix;  // empty means zero

  // d loss / d f, exactly.
  Matrix gradient() const;
};

class Likelihood {
 public:
  virtual ~Likelihood() = default;

  virtual Index outputs() const = 0;
  // [n]: the weighted negative log likelihood, up to a constant.
  virtual Vector losses(const Matrix& f) const = 0;
  virtual Quadratic quadratic(const Matrix& f) const = 0;
  // [C]: the outputs of a model that ignores the inputs.
  virtual Vector intercept() const = 0;
  // Whether the loss is quadratic in the outputs, and whether it can fall without end.
  virtual bool is_least_squares() const { return false; }
  virtual bool separates() const { return false; }
  // Whether a kernel gains by linearising the loss again about its fit.
  bool is_nonlinear() const { return !is_least_squares() && !separates(); }
  // Re-estimates the noise, given that the fit used up `parameters` degrees of freedom.
  // steepness is [n, C], |d f / d x|^2, or empty.
  virtual void calibrate(const Matrix& /*f*/, const Matrix& /*steepness*/, double /*parameters*/) {}

  // [n, C]: the intercept in each row.
  Matrix constant(Index rows) const;
  // The target [n, C] and sample weight h [n] of one Newton step from f, with the curvature h
  // averaged over a row's outputs: target = f - gradient / h. Each target's loss is first scaled
  // to a mean curvature of 1.
  std::pair<Matrix, Vector> working_response(const Matrix& f) const;

 protected:
  Matrix known_;  // [n, C]: 0 where y is NaN, and otherwise 1. Empty if it never is.
};

// kind           y
// "gaussian"     [n, C], standardised
// "student_t"    [n, C], standardised
// "poisson"      [n, C] counts; f is the log mean
// "bernoulli"    [n, 1] of 0 and 1; f is the logit
// "categorical"  [n, C] one-hot; f holds logits
// "cox"          [n, 2] of (time, event); f is the log hazard ratio
// sample_weight [n] raises each sample's likelihood to that power. A NaN in y has no loss.
std::unique_ptr<Likelihood> make_likelihood(std::string_view kind, const Matrix& y,
                                            const Vector& sample_weight);

}  // namespace sbay::fit
