// One chain of the window model, under any likelihood, with a link if the data call for one.
#pragma once

#include "fit/posterior/chain.h"
#include "fit/posterior/window_sampler.h"

namespace sbay::fit {

struct WindowOptions {
  Index draws;
  bool link;          // whether it may have one
  double dependence;  // how many rows count as one
  std::uint64_t seed;
};

// The least-squares problem that the loss resembles about the outputs f [n, C].
WindowProblem working_problem(const Matrix& x, const Indices& sizes, const Likelihood& likelihood,
                              const Matrix& f, double dependence);

// x is as in WindowProblem. The chain has one network, of the mean weights.
Chain run_window_chain(const Matrix& x, const Indices& sizes, Likelihood& likelihood,
                       const WindowOptions& options, const StopFlag& stop);

}  // namespace sbay::fit
