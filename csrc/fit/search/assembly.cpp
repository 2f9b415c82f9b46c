#include "fit/search/assembly.h"

#include "fit/base/algebra.h"
#include "fit/base/statistics.h"

namespace sbay::fit {
namespace {

constexpr std::size_t kChainsThatPredict = 4;  // of the long ones: more would only cost time
constexpr Index kRowsForThinning = 300;
// Nats for each row that thinning a member may cost on training rows. For squared error that is the
// relative rise of the RMSE. New rows spread the networks further, so it is well below 0.5%.
constexpr double kThinningCost = 0.0002;

Member scaled_member(Member member, double share, const Scaling& scaling) {
  member.share *= share;
  auto& kernel = std::get<Kernel>(member.head);
  kernel.duals *= scaling.factor;
  kernel.offset = scaling.factor * kernel.offset + scaling.shift;
  return member;
}

}  // namespace

std::vector<Chain> final_chains(const Search& search, const Chosen& chosen, const Recipe* served) {
  const Problem& problem = search.problem();
  std::vector<ChainTask> tasks;
  Indices places;
  for (Index m = chosen.shares.size() - 1; m >= 0; --m) {  // the slow ones stand last
    const Recipe& recipe = chosen.trials[m].recipe;
    if (!recipe.view || (served != nullptr && recipe.name() == served->name())) continue;
    tasks.push_back(recipe.task(problem, problem.rows(), search.dependence(), 0,
                                mixed_seed(search.workers().seed, -1 - m)));
    places.push_back(m);
  }
  std::vector<Chain> done = search.workers().run(tasks);
  std::vector<Chain> chains(chosen.trials.size());
  for (std::size_t k = 0; k < done.size(); ++k) chains[places[k]] = std::move(done[k]);
  return chains;
}

std::vector<Member> assemble(const Search& search, const Options& options, const Chosen& chosen,
                             const std::vector<Chain>& finals,
                             const std::vector<Chain>& long_chains) {
  const double curvature = search.curvature(blend(chosen.shares, chosen.outputs()));
  const Indices rows = spread_rows(search.problem().rows(), kRowsForThinning);
  std::vector<Member> members;
  for (Index m = 0; m < chosen.shares.size(); ++m) {
    const Trial& trial = chosen.trials[m];
    const double share = chosen.shares[m];
    for (const Member& own : trial.members) {
      members.push_back(scaled_member(own, share, trial.scaling));
    }
    if (!trial.is_sampled()) continue;
    std::vector<const Chain*> chains;
    chains.reserve(trial.chains.size() + kChainsThatPredict);
    for (const Chain& chain : trial.chains) chains.push_back(&chain);
    if (finals[m].networks.empty()) {
      for (std::size_t k = 0; k < lesser(kChainsThatPredict, long_chains.size()); ++k) {
        chains.push_back(&long_chains[k]);
      }
    } else {
      chains.push_back(&finals[m]);
    }
    const View& view = *trial.recipe.view;
    Mixture mixture(chains);
    // Classes that the training rows separate hide what thinning would cost on others.
    if (options.without != "thinning" && !search.problem().outcome().is_classes()) {
      mixture.thin(rows_of(view.sample->x, rows),
                   2 * kThinningCost / curvature / std::pow(share * trial.scaling.factor, 2));
    }
    for (Network& network : mixture.networks) network.first = view.map.back(network.first);
    members.push_back({trial.recipe.name(), share, trial.recipe.structure.indices > 0 ? 1.0 : 0,
                       view.design, mixture.ensemble(trial.scaling)});
  }
  return members;
}

}  // namespace sbay::fit
