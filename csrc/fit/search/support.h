// Stage 5: the held-out error as more of the ranking is read, and from it the support.
#pragma once

#include "fit/search/ranking.h"

namespace sbay::fit {

// The leading models' average, where each fold reads the first cells of its own ranking.
struct Step {
  double share;  // see CellGrid::Cell
  Index bands;   // how many it reads, or 0 if it reads by share
  Matrix outputs;
};

// What the models of one fold see.
struct Support {
  Problem problem;
  Relevance relevance;
};

class Path {
 public:
  // There is a ranking for each fold, and last one for all rows. The best of the sampled models
  // joins the kernels if it predicts better. `stable` is whether its regions are.
  Path(const Search& search, const CellGrid& grid, std::vector<Ranking> rankings,
       const KernelSpecs& kernels, const std::vector<Entry>& entries, bool stable);

  // The mean of the steps' shares, by their weights on the rows by which this fold may choose.
  double share(Index fold) const;
  // That share of this fold's ranking, or more if its regions need it, and at most the cap.
  Support support(Index fold) const;
  // Returns the bands, and adds each step's score to the facts, and whether the signal has a place.
  // A band is cut to these stretches [K, 2] of its curve. None is named unless a model `predicts`.
  std::vector<Band> report(const std::vector<Matrix>& stretches, bool predicts, Facts& facts) const;

 private:
  // Fills in each step's outputs. Returns the sampled model's lead over the best kernel on the
  // whole curve, in nats for each row.
  double measure(const KernelSpecs& kernels, const Entry& sampled);
  // Appends the model's outputs to those of each step.
  void add_sampled(const SampledSpec& spec, std::vector<std::vector<Matrix>>& outputs) const;
  // The whole curve stays the usual share unless this holds.
  bool trusts_ranking(const Entry& sampled, bool stable, double lead) const;
  Problem reading(const Step& step, Index fold) const;
  Problem reading(const Indices& cells) const;
  double gain(const Step& step) const { return validation_.gain(step.outputs, steps_[0].outputs); }
  double score(const Step& step) const;
  // The best first, without those that add next to nothing. None if they score at chance.
  std::vector<Band> bands(const std::vector<Matrix>& stretches) const;
  // False if the whole curve predicts, and no small step gives much more than its share of that.
  bool has_a_place(Index bands) const;
  Node table(Index bands) const;

  const Search& search_;
  const CellGrid& grid_;
  std::vector<Ranking> rankings_;
  Validation validation_;
  std::vector<Step> steps_;  // from reading nothing, and then the bands, to reading all
  double usual_share_ = 1, penalty_ = 0;  // see kUsualShare and kSharePenalty
};

}  // namespace sbay::fit
