#include "fit/posterior/bands.h"

#include <algorithm>

#include "fit/base/statistics.h"
#include "fit/posterior/window_sampler.h"

namespace sbay::fit {

std::vector<Cells> choose_bands(WindowModel& model, const Vector& allowed, double widest,
                                const StopFlag& stop) {
  constexpr Index kRefined = 8;  // of the best tiles, whose middles only hint at their best windows
  constexpr int kSteps = 4;      // across a tile
  constexpr double kLeastGain = 5;  // nats, of a later band: the best of many gains some by chance
  const Tiles tiles(model.sizes());
  const auto total = static_cast<double>(total_of(model.sizes()));
  std::vector<Cells> bands;
  // Five shapes need as many cells, if the curve can spare them.
  const double narrowest = std::floor(min(kShapes + 1.0, widest * total / 2));
  // A window that is no tile's middle has the number -1.
  const auto merit = [&](Window& window, Index tile) {
    const Cells own = model.cells(window);
    const auto size = static_cast<double>(own.end - own.start);
    const bool overlaps = std::ranges::any_of(
        bands, [&](const Cells& band) { return band.start < own.end && own.start < band.end; });
    const double inside = allowed.segment(own.start, own.end - own.start).sum() / size;
    if (overlaps || !(inside > 0) || size < narrowest ||
        window.width > max(widest * total, 2 * kLeastWidth)) {
      return -HUGE_VAL;
    }
    return (tile < 0 ? model.tuned_gain(window) : model.screened_gain(window, tile)) * inside /
           std::sqrt(size / total + widest);
  };
  while (std::ssize(bands) < kSlots / 2) {
    stop.check();
    model.condition();
    model.screen();
    Vector demerits(tiles.size());
    for (Index t = 0; t < tiles.size(); ++t) {
      Window window = tiles.window(t);
      demerits[t] = -merit(window, t);
    }
    const Indices ranked = order_of(demerits);
    Window best;
    double most = -HUGE_VAL;
    for (Index rank = 0; rank < min(kRefined, tiles.size()); ++rank) {
      for (int u = 0; u < kSteps; ++u) {
        for (int v = 0; v < kSteps; ++v) {
          Window window = tiles.window(ranked[rank], 1.0 * u / kSteps, 1.0 * v / kSteps);
          if (const double value = merit(window, -1); value > most) {
            most = value;
            best = window;
          }
        }
      }
    }
    if (!std::isfinite(most) || (!bands.empty() && model.gain(best) < kLeastGain)) break;
    model.place(std::ssize(bands), best);
    bands.push_back(model.cells(best));
  }
  return bands;
}

}  // namespace sbay::fit
