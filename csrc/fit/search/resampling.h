// Stage 2: each sampled model runs a chain on each part, which is the training rows of one fold in
// one of several deals. The rows that the parts hold out weigh the models.
#pragma once

#include "fit/search/candidates.h"
#include "fit/search/search.h"

namespace sbay::fit {

struct Entry {
  Candidate candidate;
  Sampled model;
  std::vector<Chain> chains = {};    // for each part, until its weight falls to 0
  std::vector<Matrix> outputs = {};  // likewise, for the part's held-out rows
  double weight = 1;
  double gain = 0;        // over the constant, in nats for each held-out row
  bool predicts = false;  // whether it beats the constant
};

// The problem's folds, and then those of as many other deals as the options ask for.
Folds parts_of(const Search& search);

// The chain of a part, or of a fit that has as many rows. Each number gives another seed.
ChainTask chain_task(const Search& search, const Sampled& model, const Indices& rows, Index number);

// One model, with a chain on each of some splits.
struct SampledFits {
  std::vector<Sampled> models;
  std::vector<Chain> chains;
  Matrix outputs;  // for the held-out rows, split after split
};

// Each fold sees its own problem. Any splits after the folds hold all rows, and share one more. The
// chains have so many rounds, and run as one batch.
SampledFits fit_sampled(const Search& search, const SampledSpec& spec,
                        const std::function<Problem(Index)>& problem_of, const Folds& splits,
                        Index rounds);

// A model is weighed after each deal, and runs on no more parts once its weight is 0.
std::vector<Entry> resample(const Search& search, const std::vector<Candidate>& table,
                            const Folds& parts);

const Entry& heaviest(const std::vector<Entry>& entries);
// The one with the greatest gain, of those that may predict.
const Entry& best_predictor(const std::vector<Entry>& entries);

}  // namespace sbay::fit
