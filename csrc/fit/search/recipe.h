// The sampled members: a structure, and the features that it sees.
#pragma once

#include "fit/model/members.h"
#include "fit/search/tasks.h"
#include "fit/search/treatment.h"

namespace sbay::fit {

// A design's features, through a linear treatment.
struct View {
  Treatment treatment;
  std::shared_ptr<const Design> design;
  LinearMap map;
  std::shared_ptr<const Sample> sample;
  bool denoised;
};

std::shared_ptr<const View> view_of(const Treatment& treatment, const Featured& features,
                                    bool denoise = false);

struct Recipe {
  std::shared_ptr<const View> view;
  Structure structure;
  std::shared_ptr<const Sample> hint;  // see ChainTask

  // With its treatment, if any.
  std::string name() const;
  ChainTask task(const Problem& problem, const Indices& rows, double dependence, Index rounds,
                 Index seed) const;
};

}  // namespace sbay::fit
