// Before the stages: each curve is scored alone, and those that show nothing are left unread.
//
// Joined with dozens of idle curves, one that matters is lost in every kernel's distances and every
// network's weights. Alone it stands out.
#pragma once

#include "fit/learners/amplitudes.h"
#include "fit/search/options.h"

namespace sbay::fit {

struct Channels {
  Indices kept;        // the curves to read, in ascending order
  bool show_a_signal;  // if not, all are kept, as nothing tells them apart
  // For each curve, if its local amplitudes explain clearly more than its values do.
  std::vector<Filter> filters;

  // Blind to the other curves.
  Problem of(const Problem& problem) const;
};

// `dependence` is the least number of rows that count as one. The groups may show a greater one.
Channels screen_channels(const Problem& problem, const Options& options, double dependence,
                         Runner& runner);

}  // namespace sbay::fit
