// A linear model on windows of any width, with its weights and its noise integrated out.
//
// A window has five features: the curve's sums against the first five sines that vanish at its
// ends, scaled together to a squared norm of 1. Their weights are N(0, gain * noise variance).
// With features F [S, n] of all windows, gains G and targets y_c, the log evidence is
//   -C log det(I + G F F') / 2 - (m / 2) sum_c log(y_c' (I + F' G F)^-1 y_c),
// where m is the number of independent rows.
#pragma once

#include <array>
#include <optional>

#include "fit/matrix.h"
#include "fit/runtime.h"

namespace sbay::fit {

inline constexpr Index kShapes = 5;
inline constexpr Index kSlots = 10;         // each is empty, or holds a window
inline constexpr double kLeastWidth = 3.5;  // cells
// From a window that explains as much as seven rows' noise, to the rounding error of spectra.
inline constexpr double kLeastLogGain = 2;
inline constexpr double kMostLogGain = 24;

struct Window {
  Index curve = 0;
  double center = 0;  // in cells from the curve's start. It may reach past either end.
  double width = kLeastWidth;
  double log_gain = kLeastLogGain;
  bool smooth = false;  // whether the later sines fade, which leaves nearly one bump
};

// A weighted least-squares problem. The columns of x are each curve's cells, then the covariates,
// which are always in.
struct WindowProblem {
  const Matrix& x;  // [n, features]
  Indices sizes;    // of the curves
  Matrix target;    // [n, C]
  Vector weight;    // [n]
  double rows;      // m
};

struct Cells {
  Index start, end;  // among all the features
};

class WindowModel {
 public:
  explicit WindowModel(const WindowProblem& problem);

  const Indices& sizes() const { return sizes_; }
  Index features() const { return mean_.size(); }
  Cells cells(const Window& window) const;

  const std::optional<Window>& slot(Index k) const { return slots_[k]; }
  std::vector<Window> windows(Index except = -1) const;
  void place(Index k, const std::optional<Window>& window);
  // What follows is conditional on the covariates, and on the windows of all slots but this one.
  void condition(Index except = -1);
  // The log evidence that one more window adds.
  double gain(const Window& window);
  // The same, after moving the window's log_gain to about its best.
  double tuned_gain(Window& window);
  // [features + 1, C]: after condition(), the mean of the weights on x, and last the intercept.
  // With `random`, a draw.
  Matrix coefficients(Random* random = nullptr);
  // [features, kShapes]: takes x to the window's features, up to a factor.
  Matrix shapes(const Window& window) const;

 private:
  // Wide windows read sums of neighbouring cells, so that every window costs about the same.
  struct Stencil {
    Index level, step, first;  // step = 2^level cells make one sum
    Matrix sines;              // [kShapes, sums]
  };
  Stencil stencil(const Window& window) const;
  // Adds each row of by_sum to the rows of its cells.
  void spread(const Window& window, const Stencil& s, const Matrix& by_sum, Matrix& to) const;
  double measure(const Window& window);  // fills own_, and returns the factor that scaled it
  void whiten();
  double evidence(double log_gain) const;

  Indices sizes_, starts_;
  double rows_;
  Vector mean_, target_mean_;
  // A column for each weighted, centred sample, or for each row of their factor if that is fewer.
  std::vector<std::vector<Padded>> sums_;  // for each curve and level, [cells / 2^level, samples]
  std::array<std::optional<Window>, kSlots> slots_;
  Padded columns_;  // [samples, 5 slots + covariates + C]: F', scaled by the gains' roots, then y
  Matrix gram_;     // of those columns
  Vector scales_;   // of those of F'

  // With the R features that it conditions on, and U'U = I + F F':
  Indices active_;
  Padded factor_;    // U, solve(U', I) and solve(U', F y)
  Padded whitener_;  // [columns, R + C]: takes products with the columns to those with solve(U',
                     // F), and with the residuals
  Vector squares_;   // [C]: y' (I + F'F)^-1 y
  Padded own_, products_, cross_;
  Eigen::Matrix<double, kShapes, kShapes> schur_;
};

}  // namespace sbay::fit
