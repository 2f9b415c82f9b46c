#include "fit/posterior/window_sampler.h"

#include <algorithm>
#include <numeric>

#include "fit/base/algebra.h"

namespace sbay::fit {
namespace {

constexpr double kWidthRatio = 1.6;  // between the levels of tiles
constexpr double kTilesPerWidth = 2;
constexpr double kWidest = 2;  // curves: half of such a window is a ramp across the whole curve
constexpr double kWidthPenalty = 8;
constexpr double kWidthPower = 1.5;
// The prior odds of a first window. Those of a further one are even: a constituent has many lines.
constexpr double kOddsOfFirst = 0.3;
constexpr double kLogGainRange = kMostLogGain - kLeastLogGain;

constexpr double kScanTemperature = 3;  // a tile's middle only hints at its best window
constexpr double kGainSpread = 1.5;     // of a proposed log gain, about the scan's
constexpr double kBlindGains = 0.2;     // the share that come from the prior
constexpr Index kMovesPerSlot = 8;      // which share the cost of conditioning on the others
// Of the moves. Births are proposed only in empty slots, and deaths only in full ones, and their
// ratio leaves the chance of the move out. So one share serves both.
constexpr double kBirthShare = 0.25;
constexpr double kRelocationShare = 0.2;

// That a given slot is full, beside so many other full ones.
double log_odds_of_window(Index others) {
  return std::log((others == 0 ? kOddsOfFirst : 1) * (others + 1) / (kSlots - others));
}

double log_width_prior(double share) {
  return -kWidthPenalty * share - kWidthPower * std::log(share);
}

}  // namespace

Tiles::Tiles(const Indices& sizes) : sizes_(sizes) {
  for (Index curve = 0, first = 0; curve < std::ssize(sizes); ++curve) {
    const auto size = static_cast<double>(sizes[curve]);
    const double range = std::log(max(kWidest * size / kLeastWidth, kWidthRatio));
    const auto n_levels = static_cast<Index>(std::ceil(range / std::log(kWidthRatio)));
    const double log_step = range / n_levels;
    double total = 0;
    for (Index level = 0; level < n_levels; ++level) {
      const double log_width = std::log(kLeastWidth) + level * log_step;
      const double width = std::exp(log_width + log_step / 2);
      const auto count = static_cast<Index>(std::ceil(kTilesPerWidth * size / width));
      levels_.push_back({curve, first, count, log_width, log_step, size / count});
      first += count;
      total += log_step * size * std::exp(log_width_prior(width / size));
    }
    log_normaliser_.push_back(std::log(total * sizes.size()));
  }
}

const Tiles::Level& Tiles::level_of(Index tile) const {
  return *(std::partition_point(levels_.begin(), levels_.end(),
                                [=](const Level& l) { return l.first <= tile; }) -
           1);
}

Window Tiles::window(Index tile, double u, double v) const {
  const Level& level = level_of(tile);
  return {level.curve, (tile - level.first + v) * level.step,
          std::exp(level.log_width + u * level.log_step)};
}

std::optional<Index> Tiles::find(const Window& window) const {
  if (!(window.center >= 0 && window.center < sizes_[window.curve] && window.width > 0)) return {};
  const double log_width = std::log(window.width);
  for (const Level& level : levels_) {
    if (level.curve == window.curve && log_width >= level.log_width &&
        log_width < level.log_width + level.log_step) {
      return level.first + min(static_cast<Index>(window.center / level.step), level.count - 1);
    }
  }
  return {};
}

double Tiles::log_prior(const Window& window) const {
  return log_width_prior(window.width / sizes_[window.curve]) - log_normaliser_[window.curve];
}

double Tiles::log_area(Index tile) const {
  return std::log(level_of(tile).log_step * level_of(tile).step);
}

WindowSampler::WindowSampler(WindowModel& model, Random& random)
    : model_(model),
      random_(random),
      tiles_(model.sizes()),
      proposal_(tiles_.size()),
      cumulative_(tiles_.size()) {
  for (Index t = 0; t < tiles_.size(); ++t) {
    proposal_[t] = std::exp(tiles_.log_prior(tiles_.window(t)) + tiles_.log_area(t));
  }
  std::partial_sum(proposal_.begin(), proposal_.end(), cumulative_.begin());
  best_log_gain_ = Vector::Constant(tiles_.size(), kLeastLogGain + kGainSpread);
  liking_ = Vector::Zero(tiles_.size());
}

Index WindowSampler::draw_tile(const Vector& cumulative) {
  const double at = random_.uniform() * cumulative[cumulative.size() - 1];
  return std::lower_bound(cumulative.begin(), cumulative.end() - 1, at) - cumulative.begin();
}

void WindowSampler::scan(Index slot) {
  model_.condition(slot);
  model_.screen();
  Vector score(tiles_.size());
  Vector log_gain(tiles_.size());
  for (Index t = 0; t < tiles_.size(); ++t) {
    Window window = tiles_.window(t);
    score[t] = model_.screened_gain(window, t) + tiles_.log_prior(window) + tiles_.log_area(t);
    log_gain[t] = window.log_gain;
  }
  const double top = score.maxCoeff();
  if (!std::isfinite(top)) return;
  Vector shares = mapped([top](double s) { return std::exp((s - top) / kScanTemperature); }, score);
  shares /= shares.sum();
  for (Index t = 0; t < tiles_.size(); ++t) {
    if (shares[t] > liking_[t])
      std::tie(liking_[t], best_log_gain_[t]) = std::pair(shares[t], log_gain[t]);
  }
  proposal_ += shares;
  std::partial_sum(proposal_.begin(), proposal_.end(), cumulative_.begin());
  if (model_.slot(slot) || top + log_odds_of_window(std::ssize(model_.windows())) < 0) return;
  std::partial_sum(shares.begin(), shares.end(), shares.begin());
  const Index tile = draw_tile(shares);
  Window window = tiles_.window(tile);
  window.log_gain = log_gain[tile];
  model_.place(slot, window);
}

Window WindowSampler::draw_window() {
  const Index tile = draw_tile(cumulative_);
  const double u = random_.uniform();
  Window window = tiles_.window(tile, u, random_.uniform());
  window.log_gain = random_.uniform() < kBlindGains
                        ? kLeastLogGain + kLogGainRange * random_.uniform()
                        : best_log_gain_[tile] + kGainSpread * random_.normal();
  window.smooth = random_.below(2) == 0;
  return window;
}

double WindowSampler::log_importance(const Window& window) const {
  const Index tile = tiles_.find(window).value_or(0);
  const double z = (window.log_gain - best_log_gain_[tile]) / kGainSpread;
  const double normal = std::exp(-z * z / 2) / (kGainSpread * std::sqrt(2 * std::numbers::pi));
  const double proposal = proposal_[tile] / cumulative_[cumulative_.size() - 1] *
                          (kBlindGains + (1 - kBlindGains) * normal * kLogGainRange);
  return tiles_.log_prior(window) + tiles_.log_area(tile) - std::log(proposal);
}

// Symmetric in (log width, center, log gain): each step is as likely as the one that undoes it.
Window WindowSampler::nudged(Window window) {
  constexpr double kLargest = 0.5;  // of the width; steps range over a factor of 30 below it
  const double reach = kLargest * std::pow(30, -random_.uniform());
  const double step = reach * random_.normal();
  const Index kind = random_.below(7);
  if (kind == 6) {  // by whole cells, to any place that holds the same shape
    window.center += random_.step(model_.sizes()[window.curve]);
  } else if (kind == 0) {
    window.log_gain += kGainSpread * random_.normal();
    window.smooth ^= random_.below(2) == 0;
  } else if (kind < 3) {
    window.center += step * window.width;
  } else {  // about the center, or either end
    const double wider = window.width * std::exp(step);
    window.center += (kind - 4) * (wider - window.width) / 2;
    window.width = wider;
  }
  return window;
}

void WindowSampler::sweep(double temperature) {
  bool conditioned_on_all = false;
  for (Index slot = 0; slot < kSlots; ++slot) {
    std::optional<Window> current = model_.slot(slot);
    if (current || !conditioned_on_all) model_.condition(slot);
    const double full = log_odds_of_window(std::ssize(model_.windows(slot)));
    double gain = current ? model_.slot_gain(slot) : 0;
    for (Index move = 0; move < kMovesPerSlot; ++move) {
      const double choice = random_.uniform();
      if (!current && choice >= kBirthShare) continue;
      const bool jump = choice < kBirthShare + kRelocationShare;
      std::optional<Window> next;
      if (!current || choice >= kBirthShare)
        next = current && !jump ? nudged(*current) : draw_window();
      if (next &&
          (!tiles_.find(*next) || next->log_gain < kLeastLogGain || next->log_gain > kMostLogGain))
        continue;
      const auto log_odds = [&](const std::optional<Window>& window) {
        return !window ? 0 : (jump ? full + log_importance(*window) : tiles_.log_prior(*window));
      };
      const double next_gain = next ? model_.gain(*next) : 0;
      if (std::log(random_.uniform()) <
          (next_gain - gain) / temperature + log_odds(next) - log_odds(current)) {
        current = next;
        gain = next_gain;
        next ? model_.accept(slot) : model_.place(slot, {});
      }
    }
    conditioned_on_all = !current;
  }
}

}  // namespace sbay::fit
