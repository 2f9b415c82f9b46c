// The resampling and the inclusion alone, as a prior for the gate of a user's network.
#pragma once

#include "fit/learners/tasks.h"

namespace sbay::fit {

struct Pilot {
  Matrix inclusion;  // [curves, t]
  Indices channels;  // the curves that are worth reading: see channels.h
};

// The inclusion at t comes from the sampled models on the curves as they are. A y of
// two or three values is classes. It is zero unless the models beat a constant on held-out rows.
// `dependence` is how many rows count as one. Each model runs so many `chains` on all rows.
Pilot pilot_inclusion(const Inputs& inputs, const Vector& y, const Indices& groups,
                      double dependence, const Vector& t, Index chains, const Workers& workers);

}  // namespace sbay::fit
