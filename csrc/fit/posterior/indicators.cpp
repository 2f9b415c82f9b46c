#include "fit/posterior/indicators.h"

#include <cmath>
#include <cstring>

namespace sbay::fit {
namespace {

// A parabola over the run. The ends of the domain are not ends of the signal, so a run that
// touches one is half of a longer parabola.
double taper(const Block& block, const Run& run, Index j) {
  const double length = static_cast<double>(run.end - run.start);
  const bool open_left = run.start == block.start;
  const bool open_right = run.end == block.end();
  if (open_left && open_right) return 1;
  double place = (static_cast<double>(j - run.start) + 0.5) * (1 / length);
  if (open_left || open_right) place = (place + (open_left ? 1 : 0)) / 2;
  return 6 * place * (1 - place);
}

}  // namespace

void find_runs(const Block& block, const Indicators& indicators, std::vector<Run>& runs) {
  runs.clear();
  const auto next = [&](Index from, int value) {
    const std::uint8_t* on = indicators.on.data();
    const void* found = std::memchr(on + from, value, block.end() - from);
    return found != nullptr ? static_cast<const std::uint8_t*>(found) - on : block.end();
  };
  for (Index start = next(block.start, 1); start < block.end(); start = next(runs.back().end, 1)) {
    runs.push_back({start, next(start, 0)});
  }
}

void Precision::assign(const std::vector<Block>& blocks, const Indicators& indicators) {
  const Index size = std::ranges::count(indicators.on, 1);
  runs.clear();
  active.resize(size);
  block.resize(size);
  diagonal.resize(size);
  next.resize(size);
  LogProduct determinant;
  for (Index b = 0, a = 0; b < std::ssize(blocks); ++b) {
    find_runs(blocks[b], indicators, runs_of_block_);
    if (runs_of_block_.empty()) continue;
    const Slab& slab = indicators.slabs[b];
    const double reach = kCorrelationLengths[slab.smoothness] * blocks[b].size / blocks[b].share;
    const double rho = blocks[b].curve && reach > 0 ? std::exp(-1 / reach) : 0;
    const double unit = std::exp(-slab.log_variance / 2);
    const double innovation = 1 / (1 - rho * rho);
    for (const Run& run : runs_of_block_) {
      runs.push_back(run);
      double previous = 0;
      for (Index j = run.start; j < run.end; ++j, ++a) {
        const double inverse =
            slab.tapered && blocks[b].curve ? unit / taper(blocks[b], run, j) : unit;
        // The scaled weights are AR(1): each adds (w_j - rho w_{j-1})^2 / (1 - rho^2).
        if (j > run.start) {
          diagonal[a - 1] += innovation * rho * rho * previous * previous;
          next[a - 1] = -innovation * rho * previous * inverse;
        }
        active[a] = j;
        block[a] = b;
        diagonal[a] = (j > run.start ? innovation : 1) * inverse * inverse;
        next[a] = 0;
        determinant.add(diagonal[a]);
        previous = inverse;
      }
    }
  }
  log_determinant = determinant.value();
}

Matrix Precision::times(const Matrix& weights) const {
  Matrix product(weights.rows(), size());
  for (Index k = 0; k < weights.rows(); ++k) {
    for (Index a = 0; a < size(); ++a) {
      product(k, a) = diagonal[a] * weights(k, a);
      if (a > 0) product(k, a) += next[a - 1] * weights(k, a - 1);
      if (a + 1 < size()) product(k, a) += next[a] * weights(k, a + 1);
    }
  }
  return product;
}

IndicatorPrior::IndicatorPrior(const Block& block) : log_run_(block.size + 1, block.log_odds) {
  if (!block.curve) return;
  constexpr double kMeanLength = 0.135;       // of the domain; the best calibrated in simulations
  constexpr double kOddsOfAnotherRun = 0.25;  // so one run is usual, and four are rare
  const double mean = max(1.0, kMeanLength * block.size / block.share);
  double total = 0;
  for (Index length = 1; length <= block.size; ++length) {
    log_run_[length] = std::log(length) - 2 * length / mean;
    total += std::exp(log_run_[length]);
  }
  for (Index length = 1; length <= block.size; ++length) {
    log_run_[length] += std::log(kOddsOfAnotherRun / total / (block.size - length + 1));
  }
}

double IndicatorPrior::log_probability(const std::vector<Run>& runs, const Slab& slab) const {
  constexpr double kLogOddsOfTaper = 1;  // effects seldom end abruptly
  double sum = slab.tapered ? kLogOddsOfTaper : 0;
  double count = 0;  // the runs could have been drawn in any order
  for (const Run& run : runs) sum += log_run_[run.end - run.start] + std::log(++count);
  return sum;
}

}  // namespace sbay::fit
