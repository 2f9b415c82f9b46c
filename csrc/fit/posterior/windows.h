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

using cpu::kShapes;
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
  // Straight after gain(), puts its window into the slot that condition() left out, or into an
  // empty one. Unlike place(), it need not measure the window again.
  void accept(Index k);
  // The log evidence of the window in the slot that condition() left out.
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
  using Row = cpu::ShapeRow;
  using Square = std::array<Row, kShapes>;
  using Levels = std::vector<Padded>;  // for each level, a row for each sum

  static constexpr Index kSumsPerWindow = 16;  // at least, and at most about twice as many
  static constexpr Index kMostSums = 2 * kSumsPerWindow + 2;
  // Wide windows read sums of neighbouring cells, so that every window costs about the same.
  struct Stencil {
    Index level, step;   // step = 2^level cells make one sum
    Index first, count;  // of the sums that it reads
    Index length;        // of its series
    std::array<Row, kMostSums> sines;

    Matrix by_sum() const;  // [count, kShapes]
  };
  // Some rows of series_.
  struct Given {
    Indices rows;
    std::vector<cpu::Series> series;
  };
  // The last window that was measured.
  struct Trial {
    Window window;
    Padded features;  // [kShapes, samples]
    Index length = 0;
    std::vector<Row> products;  // with the given series, and then with itself
  };

  static Levels levels_of(Padded cells);
  // Of a series that reads the features up to `end`.
  Index length_up_to(Index end) const;
  Stencil stencil(const Window& window) const;
  // Adds each row of by_sum to the rows of its cells.
  void spread(const Window& window, const Stencil& s, const Matrix& by_sum, Matrix& to) const;
  // Those of the full slots but this one, of the covariates, and of y.
  void select(Index except, Given& given) const;
  // Fills trial_, and returns the window's products with itself.
  const Row* measure(const Window& window, const Stencil& s, const Given& given);
  void put_trial(Index k, const Given& given);
  cpu::Conditioned conditioned() const;
  // Fills cross_, and returns the window's products with itself.
  const Row* whiten(const Window& window);
  // These need cross_. The gain is that of features with a squared norm of 1.
  double evidence(const Row* own, double gain) const;
  double tuned(Window& window, const Row* own) const;

  Indices sizes_, starts_;
  double rows_;
  Vector mean_, target_mean_;
  // A column for each weighted, centred sample. Where the samples outnumber the features, the rows
  // of their triangular factor stand in for them, and a cell's series then ends at its own place.
  std::vector<Levels> sums_;  // for each curve
  bool triangular_ = false;
  std::array<std::optional<Window>, kSlots> slots_;
  Padded series_;    // [5 slots + covariates + C, samples]: F, scaled by the gains' roots, then y'
  Indices lengths_;  // of those rows
  Matrix gram_;      // of those rows
  Vector scales_;    // of those of F

  // With the R features that it conditions on, and U'U = I + F F':
  Given given_;
  Padded factor_;       // U and solve(U', F y)
  Vector reciprocals_;  // of U's diagonal
  Vector squares_;      // [C]: y' (I + F'F)^-1 y
  Trial trial_;
  std::vector<Row> cross_;        // [R + C]: its products with solve(U', F) and the residuals
  std::vector<Levels> screened_;  // the sums' products with those
  std::vector<std::optional<std::array<double, kShapes * kShapes>>> known_;
};

}  // namespace sbay::fit
