#include "fit/posterior/sampler.h"

#include <algorithm>
#include <limits>

namespace sbay::fit {
namespace {

// How often each move is proposed. The rest flip a stretch, whatever it holds.
constexpr double kSlabShare = 0.15;
constexpr double kEndsShare = 0.4;
// Of insertions, and again of removals. Each undoes the other, and their Hastings ratios leave the
// chance of choosing the move out, so the two must have one share.
constexpr double kJumpShare = 0.2;
// A curve has many supports to explore, and a covariate two.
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

double Conditional::condition(const Support& support) {
  precision_.assign(blocks_, support);
  const Index features = std::ssize(support.on);
  rows_.clear();
  for (Index k = 0; k < problem_.indices; ++k) {
    for (const Index j : precision_.active) rows_.push_back(k * features + j);
  }
  const Index size = std::ssize(rows_);
  factor_.reset(size, size + 1);
  if (size == 0) return 0;
  for (Index r = 0; r < size; ++r) {
    const double* from = &problem_.gram(rows_[r], 0);
    double* to = factor_.row(r);
    for (Index c = r; c < size; ++c) to[c] = from[rows_[c]];
    to[size] = problem_.rhs[rows_[r]];
  }
  precision_.add_to(factor_.view(), problem_.indices);
  if (!factor_.factor()) return -std::numeric_limits<double>::infinity();
  return 0.5 * (problem_.indices * precision_.log_determinant +
                factor_.view().col(size).squaredNorm()) -
         factor_.half_log_determinant();
}

Matrix Conditional::weights(Random* random) {
  Vector whitened = factor_.view().col(factor_.rows());
  for (Index i = 0; random != nullptr && i < whitened.size(); ++i) whitened[i] += random->normal();
  const Vector flat = factor_.back_substitute(whitened);
  return MatrixView(flat.data(), problem_.indices, precision_.size());
}

void tune_slabs(const LinearProblem& problem, const std::vector<Block>& blocks, Support& support) {
  Conditional conditional(problem, blocks);
  for (Index b = 0; b < std::ssize(blocks); ++b) {
    if (!blocks[b].curve) continue;
    Slab& slab = support.slabs[b];
    Slab best = slab;
    double best_score = -std::numeric_limits<double>::infinity();
    for (slab.smoothness = 0; slab.smoothness < std::ssize(kCorrelationLengths);
         ++slab.smoothness) {
      double score = conditional.condition(support);
      for (const double step : {1.0, -1.0}) {
        while (true) {
          const double from = slab.log_variance;
          slab.log_variance =
              std::clamp(from + step, blocks[b].min_log_variance(), blocks[b].max_log_variance());
          const double stepped = conditional.condition(support);
          if (!(stepped > score)) {
            slab.log_variance = from;
            break;
          }
          score = stepped;
        }
      }
      if (score > best_score) {
        best_score = score;
        best = slab;
      }
    }
    slab = best;
  }
}

Sampler::Sampler(const LinearProblem& problem, const std::vector<Block>& blocks, Support start,
                 Random& random)
    : blocks_(blocks),
      priors_(blocks.begin(), blocks.end()),
      random_(random),
      conditional_(problem, blocks),
      current_(std::move(start)),
      log_likelihood_(conditional_.condition(current_)) {
  for (Index b = 0; b < std::ssize(blocks); ++b) {
    block_lottery_.insert(block_lottery_.end(), blocks[b].curve ? kCurveTickets : 1, b);
  }
}

void Sampler::move(double heat) {
  const Index b = block_lottery_[random_.below(std::ssize(block_lottery_))];
  proposal_ = current_;
  const double prior_before = log_prior(b, current_);
  const std::optional<double> hastings = propose(b);
  if (!hastings) return;
  const double log_likelihood = conditional_.condition(proposal_);
  const double log_ratio = (log_likelihood - log_likelihood_) / heat + log_prior(b, proposal_) -
                           prior_before + *hastings;
  if (std::log(random_.uniform()) < log_ratio) {
    std::swap(current_, proposal_);
    log_likelihood_ = log_likelihood;
  }
}

std::optional<double> Sampler::propose(Index b) {
  const Block& block = blocks_[b];
  const double choice = random_.uniform();
  if (choice < kSlabShare) return change_slab(b);
  if (!block.curve) {
    flip(block.start, block.end());
    return 0;
  }
  if (choice < kSlabShare + kEndsShare) return move_ends(block);
  if (choice < kSlabShare + kEndsShare + kJumpShare) return insert_stretch(block);
  if (choice < kSlabShare + kEndsShare + 2 * kJumpShare) return remove_stretch(block);
  const Index length = draw_length(block);
  const Index start = block.start + random_.below(block.size - length + 1);
  flip(start, start + length);
  return 0;
}

std::optional<double> Sampler::change_slab(Index b) {
  Slab& slab = proposal_.slabs[b];
  slab.log_variance += random_.normal() * kVarianceSteps[random_.below(2)];
  const Index what = random_.below(3);
  if (what == 0) slab.smoothness += random_.sign() * (1 + random_.below(2));
  if (what == 1) slab.tapered = !slab.tapered;
  if (slab.log_variance < blocks_[b].min_log_variance() ||
      slab.log_variance > blocks_[b].max_log_variance() || slab.smoothness < 0 ||
      slab.smoothness >= std::ssize(kCorrelationLengths)) {
    return std::nullopt;
  }
  return 0;
}

// Moves one end of a run, or shifts it, or widens it, without touching another run.
std::optional<double> Sampler::move_ends(const Block& block) {
  if (runs_.empty()) return std::nullopt;
  const Index r = random_.below(std::ssize(runs_));
  const Index reach = 1 + random_.below(1 + block.size / kEndStepsPerDomain);
  const Index step = random_.sign() * (1 + random_.below(reach));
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

// Starts a new run, or splits one by a gap. remove_stretch undoes it.
std::optional<double> Sampler::insert_stretch(const Block& block) {
  const Index length = draw_length(block);
  const Index start = block.start + random_.below(block.size - length + 1);
  const auto is_on = [&](Index j) { return j >= block.start && j < block.end() && current_.on[j]; };
  for (Index j = start - 1; j <= start + length; ++j) {
    if (is_on(j) != is_on(start)) return std::nullopt;
  }
  flip(start, start + length);
  return -std::log(count_stretches(std::ssize(runs_) + 1)) - log_insertion(block, length);
}

std::optional<double> Sampler::remove_stretch(const Block& block) {
  if (runs_.empty()) return std::nullopt;
  const Index stretches = count_stretches(std::ssize(runs_));
  const Index pick = random_.below(stretches);
  const Run& run = runs_[pick / 2];
  const Run stretch = pick % 2 == 0 ? run : Run{run.end, runs_[pick / 2 + 1].start};
  flip(stretch.start, stretch.end);
  return std::log(stretches) + log_insertion(block, stretch.end - stretch.start);
}

void Sampler::flip(Index start, Index end) {
  for (Index j = start; j < end; ++j) proposal_.on[j] ^= 1U;
}

// Log-uniform from 1 to the block's size.
Index Sampler::draw_length(const Block& block) {
  return lesser(block.size, static_cast<Index>(std::pow(block.size + 1, random_.uniform())));
}

double Sampler::log_prior(Index b, const Support& support) {
  find_runs(blocks_[b], support, runs_);
  return priors_[b].log_probability(runs_, support.slabs[b]);
}

}  // namespace sbay::fit
