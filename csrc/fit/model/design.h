// From curves and covariates to the standardised features that the members see.
#pragma once

#include <memory>

#include "cpu/own_grids.h"
#include "cpu/project.h"
#include "fit/data/inputs.h"
#include "fit/model/basis.h"

namespace sbay::fit {

// One curve's place among a design's kept features.
struct CurveColumns {
  const Basis* basis;
  Index start;
  Indices splines;  // of each of its features

  Index size() const { return std::ssize(splines); }
};

// The raw features are each curve's splines, then a column for each number or category.
struct Design {
  std::shared_ptr<const Schema> schema;
  std::vector<Basis> bases;
  Indices kept = {};               // the raw features that vary; the rest never reach a member
  Vector center = {}, scale = {};  // [kept]
  bool snv = false;                // whether each curve is normalised first

  Index size() const { return std::ssize(kept); }
  // Where each curve's raw features start, then each covariate's, and last their number.
  Indices starts() const;
  std::vector<CurveColumns> curve_columns() const;
  // Whether any curve's grid is uneven.
  bool is_warped() const;
  // Each curve's support holds a share of its points. These are the sum of those shares, and their
  // mean over the curves that are read.
  double total_share() const;
  double share() const;
  // [m, kept] -> [m, raw], with zeros for the features that were dropped.
  Matrix widen(const Matrix& values) const;
  // A curve with no point in the support has NaN features, and counts as the mean curve.
  Matrix standardize(const Matrix& raw) const;
  void check() const;
};

// For each of `to`'s features, the one of `from` whose cell holds its middle, or -1.
Indices matching_features(const Design& to, const Design& from);

// As BSplineProjection does. The weights for a shared grid are built once.
class Projector {
 public:
  Projector(const Basis& basis, const NdArray& grid);

  // [rows, size]
  Matrix operator()(const CurveRows& rows) const;

 private:
  Matrix on_unit_domain(const Matrix& grid) const;

  Vector scale_;
  Index size_;
  std::optional<cpu::SharedGridProjection<double>> shared_;  // it has one of these two
  std::optional<cpu::OwnGridProjection<double>> own_;
};

// A design, made ready for curves on these grids.
class Features {
 public:
  Features(const Design& design, const std::vector<Curve>& curves);

  Matrix raw(const Batch& batch) const;
  Matrix operator()(const Batch& batch) const { return design_->standardize(raw(batch)); }

 private:
  const Design* design_;
  std::vector<Projector> projectors_;
  std::vector<Vector> integrals_, shares_;
};

}  // namespace sbay::fit
