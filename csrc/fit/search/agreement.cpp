#include "fit/search/agreement.h"

#include "fit/base/algebra.h"

namespace sbay::fit {
namespace {

constexpr double kGoodOverlap = 0.91;  // stop here
constexpr double kPoorOverlap = 0.85;  // warn below
constexpr double kLuck = 0.16;         // over their number: a few chains can agree by chance
constexpr Index kMostBatches = 8;      // of n_chains
constexpr Index kSimulations = 200;

}  // namespace

Matrix chain_means(const std::vector<Chain>& chains) {
  Matrix means(std::ssize(chains), chains[0].supports.cols());
  for (Index k = 0; k < means.rows(); ++k) row_in(means, k) = column_means(chains[k].supports);
  return means;
}

double expected_overlap(const Matrix& means, double threshold) {
  const double count = means.rows();
  const Vector pip = column_means(means);
  Random random(0);
  Matrix mixes(kSimulations, means.rows());
  for (Index i = 0; i < mixes.size(); ++i) mixes(i) = random.student(count);
  const Matrix others =
      shifted(times(mixes, centred(means)), pip, std::sqrt(2 / (count * (count - 1))));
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

std::vector<Chain> long_chains(const Search& search, const Recipe& recipe, const Options& options,
                               Index first) {
  std::vector<ChainTask> tasks;
  for (Index k = first; k < first + options.n_chains; ++k) {
    tasks.push_back(recipe.task(search.problem(), search.problem().rows(), search.dependence(),
                                options.n_rounds, mixed_seed(search.workers().seed, k)));
  }
  return search.workers().run(tasks);
}

Agreement run_until_agreed(const Search& search, const Recipe& recipe, const Options& options) {
  Agreement result;
  std::vector<Chain>& chains = result.chains;
  for (Index batch = 0; batch < kMostBatches; ++batch) {
    for (Chain& chain : long_chains(search, recipe, options, std::ssize(chains))) {
      chains.push_back(std::move(chain));
    }
    result.overlap = expected_overlap(chain_means(chains), options.threshold);
    if (result.overlap >= kGoodOverlap + kLuck / chains.size()) break;
  }
  if (result.overlap < kPoorOverlap) {
    result.warnings.push_back(
        {"chains", text_of("The chains disagree: after ", chains.size(),
                           " of them, another seed's regions would overlap these by only about ",
                           std::lrint(100 * result.overlap),
                           "%. Rely on bands_ and credible_sets(), or raise n_chains (now ",
                           options.n_chains, ") or n_rounds (now ", options.n_rounds, ").")});
  }
  return result;
}

}  // namespace sbay::fit
