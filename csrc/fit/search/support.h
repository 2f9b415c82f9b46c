// Stage 5: the held-out error as more of the ranking is read, and from it each part's support.
#pragma once

#include "fit/search/kernels.h"
#include "fit/search/ranking.h"

namespace sbay::fit {

// A quick kernel on the first so many cells of each fold's own ranking.
struct Step {
  double share;  // of the domain
  Index bands;   // how many it reads, or 0 if it reads by share
  Matrix outputs;
};

class Path {
 public:
  Path(const Search& search, const CellGrid& grid, std::vector<Ranking> rankings,
       const std::vector<KernelInput>& inputs);

  // The least that costs next to nothing, on the rows by which this part may choose.
  double best_share(Index part, double cap) const;
  // The problem, blind to all but the support of this part: its best share, or more if its bands
  // and regions need it. `sampled` is whether a sampled model beats the constant.
  Problem supported(Index part, bool sampled) const;
  // The best first, without those that add next to nothing. None if they score at chance.
  std::vector<Band> bands(const Schema& supported) const;
  // False if the whole curve predicts, and no small step gives much more than its share of that.
  bool has_a_place(Index bands) const;
  // For people: each step's share, bands, score and RMSE.
  Node table(Index bands) const;

 private:
  Problem reading(Index part, Index count) const;
  double score(const Step& step) const;

  const Search& search_;
  const CellGrid& grid_;
  std::vector<Ranking> rankings_;  // of each part
  Validation validation_;
  std::vector<Step> steps_;  // from reading nothing, and then the bands, to reading all
};

}  // namespace sbay::fit
