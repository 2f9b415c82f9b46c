// Metropolis sampling of a few windows. See windows.h for their likelihood.
//
// Each of ten slots is empty or holds a window, and any number of them from 1 up is as likely. A
// window's curve, center and log gain are uniform. With s its share of the curve, its log width has
// the density s^-1.5 exp(-8 s).
#pragma once

#include <optional>

#include "fit/posterior/windows.h"

namespace sbay::fit {

// The plane of (log width, center) of every curve, cut into tiles within which windows are alike.
class Tiles {
 public:
  // A wide window fits from many centers and a narrow one from few, so a flat prior widens lines.
  explicit Tiles(const Indices& sizes);

  Index size() const { return levels_.back().first + levels_.back().count; }
  // The window at (u, v) of the tile's unit square.
  Window window(Index tile, double u = 0.5, double v = 0.5) const;
  // Nothing if the window lies outside the plane.
  std::optional<Index> find(const Window& window) const;
  // The prior's density in the plane.
  double log_prior(const Window& window) const;
  double log_area(Index tile) const;

 private:
  struct Level {
    Index curve, first, count;
    double log_width, log_step, step;
  };
  const Level& level_of(Index tile) const;

  Indices sizes_;
  std::vector<Level> levels_;
  std::vector<double> log_normaliser_;  // for each curve
};

class WindowSampler {
 public:
  WindowSampler(WindowModel& model, Random& random);

  // For burn-in only. Scores every tile given the other slots, fills this slot if it is empty,
  // and mixes the scores into the proposal. So later jumps know of distant places that serve as
  // well.
  void scan(Index slot);
  // A few Metropolis moves on each slot. A temperature above 1 flattens the likelihood.
  void sweep(double temperature = 1);

 private:
  Index draw_tile(const Vector& cumulative);
  Window draw_window();
  // log(prior / proposal), for a window from draw_window.
  double log_importance(const Window& window) const;
  Window nudged(Window window);

  WindowModel& model_;
  Random& random_;
  Tiles tiles_;
  Vector proposal_, cumulative_;  // over the tiles
  Vector best_log_gain_;          // for each tile, from the scan that liked it most
  Vector liking_;
};

}  // namespace sbay::fit
