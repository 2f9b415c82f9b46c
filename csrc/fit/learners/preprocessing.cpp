#include "fit/learners/preprocessing.h"

#include <algorithm>
#include <numbers>

#include "fit/base/algebra.h"
#include "fit/base/spectrum.h"
#include "fit/base/statistics.h"

namespace sbay::fit {
namespace {

constexpr Index kTrendTerms = 4;      // a cubic
constexpr Index kLeastForTrend = 20;  // features of a curve: fewer would keep little of it
// The weakest directions of variation may be rough signal rather than noise. The data cannot say
// which, so only this share of them is treated as noise.
constexpr double kNoiseShare = 0.7;
constexpr double kFloorQuantile = 0.1;  // of the variances: the very least is biased low

// Differences of differences of the order + 1 values at these places, as weights on those values.
Vector difference_weights(Vector places) {
  Matrix weights = Matrix::Identity(places.size(), places.size());
  for (Index left = places.size() - 1; left > 0; --left) {
    for (Index i = 0; i < left; ++i) {
      for (Index c = 0; c < weights.cols(); ++c)
        weights(i, c) = (weights(i + 1, c) - weights(i, c)) / (places[i + 1] - places[i]);
      places[i] = (places[i + 1] + places[i]) / 2;
    }
  }
  return row_of(weights, 0);
}

Matrix white_covariance(const CurveColumns& curve) {
  const Vector inverse = curve.basis->integrals().cwiseInverse();
  const Matrix half = scaled_columns(curve.basis->gram(), inverse);
  const Matrix whole = scaled_columns(transposed(half), inverse);
  return rows_of(transposed(rows_of(whole, curve.splines)), curve.splines);
}

}  // namespace

std::string Preprocessing::name() const {
  std::string steps = snv ? ", SNV" : "";
  if (detrend) steps += ", cubic baseline removed";
  if (derivative > 0) steps += derivative == 1 ? ", first derivative" : ", second derivative";
  return steps.empty() ? "raw curves" : steps.substr(2);
}

Matrix LinearMap::apply(const Matrix& x) const {
  Matrix result = sparse.apply(x);
  for (const auto& [start, left, right] : corrections) {
    result.middleCols(start, left.rows()) -=
        times(times(columns_of(x, start, left.rows()), left), right);
  }
  return result;
}

Matrix LinearMap::back(const Matrix& w) const {
  Matrix result = sparse.back(w);
  for (const auto& [start, left, right] : corrections) {
    result.middleCols(start, left.rows()) -=
        times_transposed(times_transposed(columns_of(w, start, left.rows()), right), left);
  }
  return result;
}

SparseMap derivative_map(const Design& design, Index order) {
  SparseMap sparse = SparseMap::identity(design.size(), order + 1);
  for (const CurveColumns& curve : design.curve_columns()) {
    if (order == 0 || order >= curve.size()) continue;
    const Vector places = entries_of(curve.basis->places(), curve.splines);
    for (Index j = 0; j < curve.size(); ++j) {
      const Index from = std::clamp<Index>(j - order / 2, 0, curve.size() - order - 1);
      put_block(difference_weights(entries_of(places, from, order + 1)), 0, curve.start + j,
                sparse.weights);
      for (Index e = 0; e <= order; ++e) sparse.rows(e, curve.start + j) = curve.start + from + e;
    }
  }
  return sparse;
}

SparseMap pre_emphasis(const Design& design) {
  constexpr double kTaken = 0.8;
  SparseMap sparse = SparseMap::identity(design.size(), 2);
  for (const CurveColumns& curve : design.curve_columns()) {
    for (Index j = 0; j < curve.size(); ++j) {
      sparse.rows(1, curve.start + j) = curve.start + max<Index>(j - 1, 0);
      sparse.weights(1, curve.start + j) = -kTaken;
    }
  }
  return sparse;
}

LinearMap differentiator(const Design& design, const Matrix& x, Index order) {
  SparseMap sparse = derivative_map(design, order);
  if (order == 0) return {sparse, {}};
  const Vector squares = column_mean_squares(sparse.apply(x));
  for (const CurveColumns& curve : design.curve_columns()) {
    const double variance =
        order < curve.size() ? squares.segment(curve.start, curve.size()).mean() : 0;
    if (variance > 0)
      sparse.weights.middleCols(curve.start, curve.size()) *= 1 / std::sqrt(variance);
  }
  return {sparse, {}};
}

SparseMap sharpener(const Design& design) {
  constexpr Index kReach = 3;  // which leaves a hundredth
  SparseMap sparse = SparseMap::identity(design.size(), 2 * kReach + 1);
  for (const CurveColumns& curve : design.curve_columns()) {
    for (Index j = 0; j < curve.size(); ++j) {
      for (Index k = -kReach; k <= kReach; ++k) {
        sparse.rows(k + kReach, curve.start + j) = curve.start + mirrored(j + k, curve.size());
        sparse.weights(k + kReach, curve.start + j) =
            std::numbers::sqrt3 * std::pow(std::numbers::sqrt3 - 2, std::abs(k));
      }
    }
  }
  return sparse;
}

LinearMap detrender(const Design& design, const SparseMap& first) {
  LinearMap map{first, {}};
  for (const CurveColumns& curve : design.curve_columns()) {
    if (curve.size() < kLeastForTrend) continue;
    const Vector places = entries_of(curve.basis->places(), curve.splines);
    Matrix powers(kTrendTerms, curve.size());
    for (Index p = 0; p < kTrendTerms; ++p) {
      for (Index j = 0; j < curve.size(); ++j) powers(p, j) = std::pow(places[j] - 0.5, p);
    }
    const Matrix trends = orthonormal_rows(powers);
    Matrix wide = Matrix::Zero(kTrendTerms, design.size());
    put_block(trends, 0, curve.start, wide);
    const Matrix left = columns_of(first.back(wide), curve.start, curve.size());
    map.corrections.push_back({curve.start, transposed(left), trends});
  }
  return map;
}

void add_denoiser(const CurveColumns& curve, const Matrix& own, LinearMap& map) {
  if (curve.size() < 2) return;
  const Matrix white = white_covariance(curve);
  Padded system(white);
  if (!system.factor()) return;
  Padded root;
  system.inverse_root(root);
  const Matrix whiten = root.matrix();
  const Spectrum spectrum(times_transposed(times(whiten, gram_of(own)), whiten));
  const double floor = quantile(spectrum.values, kFloorQuantile);
  if (!(floor > 1e-12 * spectrum.values[0])) return;
  const Matrix directions = times(spectrum.vectors, whiten);
  const Vector noise =
      mapped([=](double v) { return kNoiseShare * floor / max(v, floor); }, spectrum.values);
  map.corrections.push_back(
      {curve.start, scaled_columns(transposed(directions), noise), times(directions, white)});
}

LinearMap denoiser(const Design& design, const Matrix& x) {
  LinearMap map{SparseMap::identity(design.size()), {}};
  for (const CurveColumns& curve : design.curve_columns())
    add_denoiser(curve, columns_of(x, curve.start, curve.size()), map);
  return map;
}

}  // namespace sbay::fit
