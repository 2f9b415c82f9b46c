#include "fit/search/inclusion.h"

#include <algorithm>

#include "fit/base/algebra.h"

namespace sbay::fit {
namespace {

constexpr double kGoodOverlap = 0.89;  // stop here
constexpr double kPoorOverlap = 0.85;  // warn below
constexpr double kLuck = 0.16;         // over their number: a few chains can agree by chance
constexpr Index kMostBatches = 8;      // of n_chains
constexpr Index kLeastRounds = 3;      // of a chain, however small its model's weight
// Chains that disagree lie in different modes, so more short ones serve better than fewer long
// ones.
constexpr double kLaterLength = 0.4;
constexpr Index kKeptDraws = 1000;

using Chains = std::vector<std::vector<Chain>>;  // for each model

Matrix draws_of(const std::vector<Chain>& chains) {
  std::vector<Matrix> parts;
  parts.reserve(chains.size());
  for (const Chain& chain : chains) parts.push_back(chain.included);
  return stacked(parts);
}

// Adds n_chains long ones to each model's. Their length follows its weight.
void add_chains(const Search& search, const std::vector<const Entry*>& entries, Chains& chains) {
  const Options& options = search.options;
  const double part = chains[0].empty() ? 1 : kLaterLength;
  std::vector<ChainTask> tasks;
  for (Index k = 0; k < options.n_chains; ++k) {
    for (const Entry* entry : entries) {
      const Index rounds = greater<Index>(std::lrint(options.n_rounds * entry->weight * part),
                                          lesser(options.n_rounds, kLeastRounds));
      const Index number = std::ssize(chains[0]) * std::ssize(entries) + std::ssize(tasks);
      tasks.push_back(entry->model.task(range_of(search.problem.size()), rounds,
                                        mixed_seed(search.workers.seed, number)));
    }
  }
  std::size_t turn = 0;
  for (Chain& chain : search.workers.run(tasks))
    chains[turn++ % chains.size()].push_back(std::move(chain));
}

// The models that have weight, on the splines of the heaviest, or on the cells of any windows.
class Pool {
 public:
  explicit Pool(const std::vector<Entry>& all) : design_(heaviest(all).model.design()) {
    for (const Entry& entry : all) {
      if (entry.weight == 0) continue;
      entries.push_back(&entry);
      if (entry.model.candidate().structure.windows) design_ = entry.model.design();
    }
    for (const Entry* entry : entries) {
      sources_.push_back(matching_features(*design_, *entry->model.design()));
    }
  }

  Index size() const { return design_->size(); }

  // [1, features], from the k-th chain of each model.
  Matrix pips(const Chains& chains, Index k) const {
    Matrix sum = Matrix::Zero(1, design_->size());
    for (std::size_t m = 0; m < entries.size(); ++m) {
      sum += entries[m]->weight * moved(m, transposed(column_means(chains[m][k].included)));
    }
    return mapped([](double pip) { return lesser(pip, 1.0); }, sum);
  }

  // Each model gives draws in proportion to its weight.
  Findings findings(const Chains& chains, const Matrix& pips) const {
    std::vector<Matrix> draws;
    double count = kKeptDraws;
    for (const std::vector<Chain>& own : chains) {
      const double weight = entries[draws.size()]->weight;
      count = lesser(count, draws.emplace_back(draws_of(own)).rows() / weight);
    }
    for (std::size_t m = 0; m < draws.size(); ++m) {
      const Index kept = std::lrint(count * entries[m]->weight);
      draws[m] = moved(m, rows_of(draws[m], spread_rows(range_of(draws[m].rows()), kept)));
    }
    return findings_of(*design_, column_means(pips), stacked(draws), true);
  }

  std::vector<const Entry*> entries;

 private:
  Matrix moved(std::size_t m, const Matrix& values) const {
    Indices columns = sources_[m];
    std::ranges::replace(columns, Index{-1}, values.cols());
    return columns_of(joined(values, Matrix::Zero(values.rows(), 1)), columns);
  }

  std::shared_ptr<const Design> design_;
  std::vector<Indices> sources_;
};

// Windows keep all covariates in, so the heaviest other model speaks for them, or else the linear.
Named<double> covariate_pips(const Search& search, const Entry& linear, const Pool& pool,
                             const Chains& chains) {
  const Entry* best = &linear;
  Chains own(1);
  for (std::size_t m = 0; m < chains.size(); ++m) {
    const Entry* entry = pool.entries[m];
    if (entry->model.candidate().structure.windows || entry->weight < best->weight) continue;
    best = entry;
    own[0] = chains[m];
  }
  if (own[0].empty()) add_chains(search, {best}, own);
  const Matrix draws = draws_of(own[0]);
  return findings_of(*best->model.design(), column_means(draws), rows_of(draws, 0, 1), true)
      .covariate_pips;
}

}  // namespace

double expected_overlap(const Matrix& pips, double threshold) {
  constexpr Index kSimulations = 200;
  const double count = pips.rows();
  const Vector pip = column_means(pips);
  Random random(0);
  Matrix mixes(kSimulations, pips.rows());
  for (Index i = 0; i < mixes.size(); ++i) mixes(i) = random.student(count);
  const Matrix others =
      shifted(times(mixes, centred(pips)), pip, std::sqrt(2 / (count * (count - 1))));
  double sum = 0;
  for (Index s = 0; s < kSimulations; ++s) {
    double both = 0;
    double either = 0;
    for (Index j = 0; j < pip.size(); ++j) {
      both += lesser(others(s, j), pip[j]) > threshold ? 1 : 0;
      either += greater(others(s, j), pip[j]) > threshold ? 1 : 0;
    }
    sum += either > 0 ? both / either : 1;
  }
  return sum / kSimulations;
}

Inclusion include(const Search& search, const std::vector<Entry>& entries) {
  const Options& options = search.options;
  const Pool pool(entries);
  Inclusion result{};
  const Index models = std::ssize(pool.entries);
  for (Index k = 0; k < search.n_folds(); ++k) {
    Chains own;
    for (const Entry* entry : pool.entries) own.push_back({entry->chains[k]});
    result.parts.push_back(pool.findings(own, pool.pips(own, 0)));
  }

  Chains chains(models);
  Matrix pips(0, pool.size());
  // Under a cap the regions are the support, so the chains need not agree on any.
  for (Index batch = 0; batch < (options.is_capped() ? 1 : kMostBatches / models); ++batch) {
    add_chains(search, pool.entries, chains);
    while (pips.rows() < std::ssize(chains[0]))
      pips = stacked({pips, pool.pips(chains, pips.rows())});
    result.overlap = expected_overlap(pips, options.threshold);
    if (result.overlap >= kGoodOverlap + kLuck / pips.rows()) break;
  }
  result.parts.push_back(pool.findings(chains, pips));
  if (!search.problem.schema()->covariates.empty()) {
    result.parts.back().covariate_pips = covariate_pips(search, entries[1], pool, chains);
  }
  result.n_chains = pips.rows() * models;
  result.error = quantile(column_sizes(centred(pips), 0), 0.9) / std::sqrt(pips.rows() - 1);
  if (result.overlap < kPoorOverlap && !options.is_capped()) {
    result.warnings.push_back(
        {"chains", text_of("The chains disagree: after ", result.n_chains,
                           " of them, another seed's regions would overlap these by only about ",
                           std::lrint(100 * result.overlap),
                           "%. Rely on bands_ and credible_sets(), or raise n_chains (now ",
                           options.n_chains, ") or n_rounds (now ", options.n_rounds, ").")});
  }
  return result;
}

}  // namespace sbay::fit
