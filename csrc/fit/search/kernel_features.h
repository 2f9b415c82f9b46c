// What a kernel compares, and how it is had from a row.
#pragma once

#include "fit/posterior/kernel.h"
#include "fit/search/preprocessing.h"
#include "fit/search/search.h"

namespace sbay::fit {

struct KernelInput {
  Preprocessing preprocessing;
  bool coarse = false;     // fewer splines, which smooth a derivative more
  bool evenly = false;     // whether each feature is scaled on its own
  bool convolved = false;  // see Convolutions
  bool sharp = false;      // whether fine detail counts more, which pays only on many rows
};

// All that the options allow, but for the convolved one.
std::vector<KernelInput> smooth_inputs(const Options& options);

// How much each place counts in a kernel's distances: a soft form of the sampled models' prior.
struct Emphasis {
  std::shared_ptr<const Design> cells;
  Vector weights;  // of each, or none if all count alike
};

// The splines that an input starts from, for a kernel that will learn from so many rows.
Featured source_of(const Problem& problem, const KernelInput& input, Index training,
                   Runner& runner);

// An input's features, centred and with a total variance of 1 on the anchors.
struct KernelFeatures {
  std::string name;
  Featured source;
  Kernel head{};  // without its form and its duals. It has no anchors if the input has no features.
  Matrix inner;   // the anchors' inner products

  KernelFeatures(const Problem& problem, const KernelInput& input, const Indices& anchors,
                 Index training, const Emphasis& emphasis, Runner& runner);

  // From rows of the source.
  Matrix operator()(const Matrix& x) const;
  // Of `head`, once it is fitted.
  Member member(Kernel fitted, double share = 1) const;
};

}  // namespace sbay::fit
