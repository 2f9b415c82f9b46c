// Stage 2: the sampled models run on the folds, and the held-out rows weigh them.
#pragma once

#include "fit/search/candidates.h"

namespace sbay::fit {

struct Entry {
  Sampled model;
  std::vector<Chain> chains;  // a short one for each fold
  Matrix outputs;             // held out
  double gain = 0;            // over the constant, in nats for each row
  bool predicts = false;      // whether it beats the constant
  double weight = 0;          // in the inclusion
};

// The first is the constant, and the second is never dropped. Any other is, if the first folds show
// that it would get no weight.
std::vector<Entry> race(const Search& search, const std::vector<Candidate>& table);

const Entry& heaviest(const std::vector<Entry>& entries);

}  // namespace sbay::fit
