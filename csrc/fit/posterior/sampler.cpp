#include "fit/posterior/sampler.h"

#include <algorithm>
#include <limits>

namespace sbay::fit {

double Conditional::condition(const Indicators& indicators) {
  precision_.assign(blocks_, indicators);
  const Index features = std::ssize(indicators.on);
  // The weights that are in, as stretches of the problem's rows.
  stretches_.clear();
  for (Index k = 0; k < problem_.indices; ++k) {
    for (const Run& run : precision_.runs)
      stretches_.push_back({k * features + run.start, k * features + run.end});
  }
  const Index size = problem_.indices * precision_.size();
  factor_.reshape(size, size + 1);
  if (size == 0) return 0;
  factor_.take_upper(problem_.gram, stretches_);
  Index r = 0;
  for (const Run& own : stretches_) {
    for (Index row = own.start; row < own.end; ++row, ++r) factor_(r, size) = problem_.rhs[row];
  }
  precision_.add_to(factor_, problem_.indices);
  if (!factor_.factor()) return -std::numeric_limits<double>::infinity();
  double explained = 0;
  for (Index i = 0; i < size; ++i) explained += factor_(i, size) * factor_(i, size);
  return 0.5 * (problem_.indices * precision_.log_determinant + explained) -
         factor_.half_log_determinant();
}

Matrix Conditional::weights(Random* random) {
  Vector whitened = factor_.column(factor_.rows());
  for (Index i = 0; random != nullptr && i < whitened.size(); ++i) whitened[i] += random->normal();
  const Vector flat = factor_.back_substitute(whitened);
  return MatrixView(flat.data(), problem_.indices, precision_.size());
}

void tune_slabs(const LinearProblem& problem, const std::vector<Block>& blocks,
                Indicators& indicators) {
  Conditional conditional(problem, blocks);
  for (Index b = 0; b < std::ssize(blocks); ++b) {
    if (!blocks[b].curve) continue;
    Slab& slab = indicators.slabs[b];
    Slab best = slab;
    double best_score = -std::numeric_limits<double>::infinity();
    for (slab.smoothness = 0; slab.smoothness < std::ssize(kCorrelationLengths);
         ++slab.smoothness) {
      double score = conditional.condition(indicators);
      for (const double step : {1.0, -1.0}) {
        while (true) {
          const double from = slab.log_variance;
          slab.log_variance = blocks[b].bounded(from + step);
          const double stepped = conditional.condition(indicators);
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

Sampler::Sampler(const LinearProblem& problem, const std::vector<Block>& blocks, Indicators start,
                 Random& random)
    : random_(random),
      moves_(blocks, random),
      conditional_(problem, blocks),
      current_(std::move(start)),
      log_likelihood_(conditional_.condition(current_)) {}

void Sampler::move() {
  const std::optional<double> log_odds = moves_.propose(current_);
  if (!log_odds) return;
  const double log_likelihood = conditional_.condition(moves_.proposal());
  if (std::log(random_.uniform()) < log_likelihood - log_likelihood_ + *log_odds) {
    std::swap(current_, moves_.proposal());
    log_likelihood_ = log_likelihood;
  }
}

}  // namespace sbay::fit
