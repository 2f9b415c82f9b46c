// What a kernel compares, and how it is had from a row.
#pragma once

#include "fit/learners/preprocessing.h"
#include "fit/learners/tasks.h"
#include "fit/posterior/kernel.h"

namespace sbay::fit {

struct KernelInput {
  Preprocessing preprocessing;
  bool coarse = false;     // fewer splines, which smooth a derivative more
  bool evenly = false;     // whether each feature is scaled on its own
  bool convolved = false;  // see Convolutions
  bool sharp = false;      // whether fine detail counts more, which pays only on many rows

  bool operator==(const KernelInput&) const = default;
};

// Relevance (ARD) weights: how much each place counts in a kernel's distances.
struct Relevance {
  std::shared_ptr<const Design> cells;
  Vector weights;  // of each, or none if all count alike
};

// The splines that an input starts from, for a kernel that will learn from so many rows.
struct Source {
  Index splines;
  bool coarse, snv;

  Source(const KernelInput& input, Index training);
  bool operator==(const Source&) const = default;
  Featured on(const Problem& problem, Runner& runner) const;
};

// An input's features, centred and with a total variance of 1 on the anchors.
struct KernelFeatures {
  std::string name;
  Featured source;
  Kernel head{};  // without its form and its duals. It has no anchors if the input has no features.
  Matrix inner;   // the anchors' inner products

  KernelFeatures(const Problem& problem, const KernelInput& input, const Indices& anchors,
                 Index training, const Relevance& relevance, Runner& runner);

  // From rows of the source.
  Matrix operator()(const Matrix& x) const;
  // Of `head`, once it is fitted.
  Member member(Kernel fitted) const;
};

}  // namespace sbay::fit
