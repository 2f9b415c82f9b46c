#include "fit/posterior/moves.h"

namespace sbay::fit {
namespace {

// How often each move is proposed. The rest flip a stretch, whatever it holds.
constexpr double kSlabShare = 0.15;
constexpr double kEndsShare = 0.4;
constexpr double kRunShare = 0.04;  // of those
// Of insertions, and again of removals. Each undoes the other, and their Hastings ratios leave the
// chance of choosing the move out, so the two must have one share.
constexpr double kJumpShare = 0.2;
// A curve has many subsets to explore, and a covariate two.
constexpr Index kCurveTickets = 12;
// Steps of the log variance: one to refine it, and one to cross its 27 nats.
constexpr std::array kVarianceSteps{0.5, 2.0};
constexpr Index kEndStepsPerDomain = 16;  // an end moves by at most the domain over this

// The log chance that insert_stretch proposes one given stretch. See draw_length.
double log_insertion(const Block& block, Index length) {
  return std::log(std::log1p(1.0 / length) / std::log1p(block.size) / (block.size - length + 1));
}

// Runs, and the gaps between them.
Index count_stretches(Index runs) { return 2 * runs - 1; }

}  // namespace

Moves::Moves(const std::vector<Block>& blocks, Random& random)
    : blocks_(blocks), priors_(blocks.begin(), blocks.end()), random_(random) {
  for (Index b = 0; b < std::ssize(blocks); ++b) {
    block_lottery_.insert(block_lottery_.end(), blocks[b].curve ? kCurveTickets : 1, b);
  }
}

std::optional<double> Moves::propose(const Indicators& current) {
  const Index b = block_lottery_[random_.below(std::ssize(block_lottery_))];
  proposal_ = current;
  const double prior_before = log_prior(b, current);
  const std::optional<double> hastings = edit(b);
  if (!hastings) return std::nullopt;
  return log_prior(b, proposal_) - prior_before + *hastings;
}

std::optional<double> Moves::edit(Index b) {
  const Block& block = blocks_[b];
  const double choice = random_.uniform();
  if (choice < kSlabShare) return change_slab(b);
  if (!block.curve) {
    flip(block.start, block.end());
    return 0;
  }
  if (choice < kSlabShare + kRunShare) return move_run(block);
  if (choice < kSlabShare + kEndsShare) return move_ends(block);
  if (choice < kSlabShare + kEndsShare + kJumpShare) return insert_stretch(block);
  if (choice < kSlabShare + kEndsShare + 2 * kJumpShare) return remove_stretch(block);
  const Index length = draw_length(block);
  const Index start = block.start + random_.below(block.size - length + 1);
  flip(start, start + length);
  return 0;
}

std::optional<double> Moves::change_slab(Index b) {
  Slab& slab = proposal_.slabs[b];
  const double reach = kVarianceSteps[random_.below(2)];
  slab.log_variance += reach * random_.normal();
  const Index what = random_.below(3);
  if (what == 0) slab.smoothness += random_.step(2);
  if (what == 1) slab.tapered = !slab.tapered;
  if (slab.log_variance != blocks_[b].bounded(slab.log_variance) || slab.smoothness < 0 ||
      slab.smoothness >= std::ssize(kCorrelationLengths)) {
    return std::nullopt;
  }
  return 0;
}

// Moves one end of a run, or shifts it, or widens it, without touching another run.
std::optional<double> Moves::move_ends(const Block& block) {
  if (runs_.empty()) return std::nullopt;
  const Index r = random_.below(std::ssize(runs_));
  const Index reach = 1 + random_.below(1 + block.size / kEndStepsPerDomain);
  const Index step = random_.step(reach);
  const Index kind = random_.below(4);
  const Run moved{runs_[r].start + (kind == 0 ? 0 : step),
                  runs_[r].end + (kind == 1 ? 0 : (kind == 2 ? -step : step))};
  const Index low = r > 0 ? runs_[r - 1].end + 1 : block.start;
  const Index high = r + 1 < std::ssize(runs_) ? runs_[r + 1].start - 1 : block.end();
  if (moved.start < low || moved.end > high || moved.start >= moved.end) return std::nullopt;
  flip(runs_[r].start, runs_[r].end);
  flip(moved.start, moved.end);
  // A tapered run is wider than the flat one that fits the same data, so try both changes at once.
  Slab& slab = proposal_.slabs[&block - blocks_.data()];
  if (kind == 2 && random_.below(2) == 0) slab.tapered = !slab.tapered;
  return 0;
}

// Takes a run to any free place. No small steps lead to a distant one that serves as well.
std::optional<double> Moves::move_run(const Block& block) {
  if (runs_.empty()) return std::nullopt;
  const Run run = runs_[random_.below(std::ssize(runs_))];
  const Index length = run.end - run.start;
  const Index start = block.start + random_.below(block.size - length + 1);
  flip(run.start, run.end);
  for (Index j = max(start - 1, block.start); j < min(start + length + 1, block.end()); ++j) {
    if (proposal_.on[j] != 0) return std::nullopt;
  }
  flip(start, start + length);
  return 0;
}

// Starts a new run, or splits one by a gap. remove_stretch undoes it.
std::optional<double> Moves::insert_stretch(const Block& block) {
  const Index length = draw_length(block);
  const Index start = block.start + random_.below(block.size - length + 1);
  const auto is_on = [&](Index j) {
    return j >= block.start && j < block.end() && proposal_.on[j];
  };
  for (Index j = start - 1; j <= start + length; ++j) {
    if (is_on(j) != is_on(start)) return std::nullopt;
  }
  flip(start, start + length);
  return -std::log(count_stretches(std::ssize(runs_) + 1)) - log_insertion(block, length);
}

std::optional<double> Moves::remove_stretch(const Block& block) {
  if (runs_.empty()) return std::nullopt;
  const Index stretches = count_stretches(std::ssize(runs_));
  const Index pick = random_.below(stretches);
  const Run& run = runs_[pick / 2];
  const Run stretch = pick % 2 == 0 ? run : Run{run.end, runs_[pick / 2 + 1].start};
  flip(stretch.start, stretch.end);
  return std::log(stretches) + log_insertion(block, stretch.end - stretch.start);
}

void Moves::flip(Index start, Index end) {
  for (Index j = start; j < end; ++j) proposal_.on[j] ^= 1U;
}

// Log-uniform from 1 to the block's size.
Index Moves::draw_length(const Block& block) {
  return min(block.size, static_cast<Index>(std::pow(block.size + 1, random_.uniform())));
}

double Moves::log_prior(Index b, const Indicators& indicators) {
  find_runs(blocks_[b], indicators, runs_);
  return priors_[b].log_probability(runs_, indicators.slabs[b]);
}

}  // namespace sbay::fit
