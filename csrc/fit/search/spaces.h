// The features that kernels compare, and the Gaussian processes on them.
#pragma once

#include "fit/model/kernel_head.h"
#include "fit/posterior/kernel.h"
#include "fit/search/treatment.h"
#include "fit/training/problem.h"

namespace sbay::fit {

inline constexpr Index kSearchRows = 300;  // a kernel's cost is cubic in them

// Their widths are for features of total variance 1. These are tried on every space.
std::vector<KernelForm> first_forms();

// Some rows beside the anchors.
struct Compared {
  Matrix inner;  // [n, anchors]
  Vector norms, anchor_norms;

  Matrix similarities(const KernelForm& form) const { return form(inner, norms, anchor_norms); }
};

// The features of some training rows, centred.
struct Anchors {
  Vector center;
  Matrix points;
  Matrix inner;  // their inner products

  Anchors() = default;
  explicit Anchors(const Matrix& features);

  // The likelihood and the splits are of these rows.
  KernelFit fit(const KernelForm& form, Likelihood& likelihood, const Folds& splits, bool refit,
                const StopFlag& stop) const;
  // Of other features [n, F]. `places` says which anchor each row is, with -1 for none, or is
  // empty.
  Compared compare(const Matrix& features, const Indices& places = {}) const;
};

// Each row's place among the ascending rows `all`, or -1.
Indices places_among(const Indices& all, const Indices& rows);

// The folds, as places among these rows.
Folds splits_among(const Folds& folds, const Indices& rows);

// For the folds' held-out rows, from their similarities to the anchors.
Matrix held_out_outputs(const Matrix& similarities, const KernelFit& fit, const Folds& folds);

// A design's features, or their shapes, times a band that gives each curve a like total variance.
struct Space {
  std::string name;
  Treatment treatment;
  Featured source;
  std::shared_ptr<const Shapes> shapes;  // may be null
  Banded band;
  // Shapes are costly, so those of the search's rows are kept.
  Indices known_rows;
  Matrix known;

  Matrix features(const Indices& rows, Runner& runner) const;
};

std::vector<Space> smooth_spaces(const Problem& problem, const std::vector<Treatment>& treatments,
                                 Runner& runner);

// One, or none.
std::vector<Space> shape_spaces(const Problem& problem, bool snv, Runner& runner);

}  // namespace sbay::fit
