// Which members are tried, and which of them gives the regions.
#pragma once

#include <array>

#include "fit/search/kernel_search.h"
#include "fit/search/options.h"

namespace sbay::fit {

// Over the constant model, or noise would get regions.
inline constexpr Margin kRealSignal{2, 2};

// The trials that predict.
struct Chosen {
  std::vector<Trial> trials;
  Vector shares;

  std::vector<Matrix> outputs() const;
};

// The numbers of splines of the first network that is tried.
Indices first_sizes(const Problem& problem, const Options& options);

class Contest {
 public:
  Contest(const Problem& problem, const Workers& workers, const Options& options);
  Contest(const Contest&) = delete;
  Contest& operator=(const Contest&) = delete;

  const Search& search() const { return search_; }
  void run();
  // Only as much of it as `guide` needs.
  void scout();
  // Shares out the prediction.
  Chosen choose() const;

  const Trial& constant() const { return families_[kConstant][0]; }
  // The leading network, if the linear model has less than half of its gain. Otherwise null.
  const Trial* guide() const;
  // The trial whose recipe gives the regions.
  const Trial& leader() const;
  // The recipe of the best network or linear model, which is tried now if none was.
  Recipe network_recipe() const;

 private:
  enum Family : std::uint8_t { kConstant, kWholeCurve, kMoving, kLinear, kNetworks, kWindows };
  static constexpr std::size_t kFamilies = 6;

  void try_whole_curve();
  void try_shapes();
  void try_sampled();
  // It also chooses among the user's numbers of splines, as it is the cheapest network.
  Trial linear_trial() const;
  void try_networks(const Indices& given);
  void try_windows();
  void try_wave();
  const Trial* network_leader() const;
  const std::shared_ptr<const View>& coarse() const { return families_[kLinear][0].recipe.view; }

  const Problem& problem_;
  const Options& options_;
  Search search_;
  Treatment treatment_;  // of the sampled members
  std::array<std::vector<Trial>, kFamilies> families_;
  std::array<std::unique_ptr<KernelSearch>, kFamilies> kernels_;
};

}  // namespace sbay::fit
