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

#include "fit/base/matrix.h"
#include "fit/base/runtime.h"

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

  bool operator==(const Window&) const = default;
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
  // The same, of the window in the slot that condition() left out.
  double slot_gain(Index k);
  // The same, after moving the window's log_gain to about its best.
  double tuned_gain(Window& window);
  // The same and far cheaper, after screen(), for windows that cover the curves. A number must
  // always stand for one window, whose own products are kept.
  void screen();
  double screened_gain(Window& window, Index number);
  // [features + 1, C]: after condition(), the mean of the weights on x, and last the intercept.
  // With `random`, a draw.
  Matrix coefficients(Random* random = nullptr);
  // [features, kShapes]: takes x to the window's features, up to a factor.
  Matrix shapes(const Window& window) const;

 private:
  using Square = std::array<std::array<double, kShapes>, kShapes>;
  using Levels = std::vector<Padded>;  // for each level, a row for each sum

  static constexpr Index kSumsPerWindow = 16;  // at least, and at most about twice as many
  static constexpr Index kMostSums = 2 * kSumsPerWindow + 2;
  // Wide windows read sums of neighbouring cells, so that every window costs about the same.
  struct Stencil {
    Index level, step;                              // step = 2^level cells make one sum
    Index first, count;                             // of the sums that it reads
    std::array<double, kShapes * kMostSums> sines;  // [kShapes, count]

    Matrix by_sum() const;  // [count, kShapes]
    // `to` becomes the sines times their sums.
    void apply(const Levels& sums, Padded& to) const;
  };
  static Levels levels_of(Padded cells);
  static Square square_at(const double* corner, Index stride);
  Stencil stencil(const Window& window) const;
  // Adds each row of by_sum to the rows of its cells.
  void spread(const Window& window, const Stencil& s, const Matrix& by_sum, Matrix& to) const;
  void measure(const Window& window);  // fills own_
  // products_ becomes own_ times these rows, and then times its own.
  void multiply(std::vector<const double*>& rows);
  // The products of own_ with itself, after multiply().
  Square own_products() const;
  // Each fills cross_ and schur_, and returns the squared norm of the window's features.
  double whiten(const Window& window);
  double complement(const Square& own);  // given cross_
  double tuned(Window& window, double squares) const;
  double evidence(double gain) const;

  Indices sizes_, starts_;
  double rows_;
  Vector mean_, target_mean_;
  // A column for each weighted, centred sample, or for each row of their factor if that is fewer.
  std::vector<Levels> sums_;  // for each curve
  std::array<std::optional<Window>, kSlots> slots_;
  Padded series_;  // [5 slots + covariates + C, samples]: F, scaled by the gains' roots, then y'
  Matrix gram_;    // of those rows
  Vector scales_;  // of those of F

  // With the R features that it conditions on, and U'U = I + F F':
  Indices active_;
  std::vector<const double*> given_;  // their series, and then y's
  Padded factor_;                     // U and solve(U', F y)
  Padded root_;                       // solve(U', I)
  Padded whitener_;  // [R + C, R + C]: from those series to solve(U', F) and the residuals
  Vector squares_;   // [C]: y' (I + F'F)^-1 y
  Padded own_, products_, cross_;
  Square schur_;                  // its lower triangle
  std::vector<Levels> screened_;  // the sums' products with the whitened series
  std::vector<std::optional<Square>> known_;
};

}  // namespace sbay::fit
