// Stage 5: the held-out error as more of the ranking is read, and from it each part's support.
#pragma once

#include "fit/search/kernels.h"
#include "fit/search/ranking.h"

namespace sbay::fit {

// A quick kernel on the first so many cells of each fold's own ranking. It has no emphasis, which
// would hide what needless cells cost.
struct Step {
  double share;  // of the domain
  Index bands;   // how many it reads, or 0 if it reads by share
  Matrix outputs;
};

// What one part's models see.
struct Support {
  Problem problem;
  Emphasis emphasis;
};

class Path {
 public:
  // `sampled` is whether a sampled model beats the constant.
  Path(const Search& search, const CellGrid& grid, std::vector<Ranking> rankings,
       const std::vector<KernelInput>& inputs, bool sampled);

  // The least that costs next to nothing, on the rows by which this part may choose.
  double best_share(Index part, double cap) const;
  // That share of this part's ranking, or more if its bands and regions need it.
  Support support(Index part) const;
  // Returns the bands, and tells the facts whether the signal has a place, and each step's score.
  // `predicts` is whether the final model does: where none does, a band scores only by chance.
  std::vector<Band> report(const Schema& supported, bool predicts, Facts& facts) const;

 private:
  Problem reading(Index part, Index count) const;
  double score(const Step& step) const;
  // The best first, without those that add next to nothing. None if they score at chance.
  std::vector<Band> bands(const Schema& supported) const;
  // False if the whole curve predicts, and no small step gives much more than its share of that.
  bool has_a_place(Index bands) const;
  Node table(Index bands) const;

  const Search& search_;
  const CellGrid& grid_;
  std::vector<Ranking> rankings_;  // of each part
  Validation validation_;
  std::vector<Step> steps_;  // from reading nothing, and then the bands, to reading all
  bool sampled_, blind_;     // blind: no model shows a signal, so nothing can be ruled out
};

}  // namespace sbay::fit
