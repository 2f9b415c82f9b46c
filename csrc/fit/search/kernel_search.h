// The members that read the whole curve: an average of Gaussian processes on treated curves.
#pragma once

#include "fit/search/search.h"
#include "fit/search/spaces.h"

namespace sbay::fit {

// Scores kernels on a few hundred rows, and averages the best.
class KernelSearch {
 public:
  KernelSearch(const Search& search, std::vector<Space> spaces);

  // Over a temperature, so that 1 is a factor of e in share.
  double best_score(std::optional<bool> snv = {}) const;
  bool can_grow() const;
  // With `grow`, fewer kernels are fitted, on more rows.
  Trial trial(bool grow) const;

 private:
  struct Candidate {
    Index space;
    KernelForm form;
    double score;
  };

  void add(const Indices& spaces, const std::vector<KernelForm>& forms,
           const std::vector<Anchors>& anchors);

  const Search& search_;
  std::vector<Space> spaces_;
  Indices rows_;
  double heat_;
  std::vector<Candidate> ranked_;
};

}  // namespace sbay::fit
