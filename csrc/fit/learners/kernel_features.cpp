#include "fit/learners/kernel_features.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/learners/filters.h"

namespace sbay::fit {
namespace {

constexpr Index kFineSplines = 200;
constexpr Index kCoarseSplines = 50;
constexpr double kScalingFloor = 0.02;      // of the mean variance: a quiet place is not blown up
constexpr double kCovariateVariance = 0.1;  // of each column, where a whole curve has 1
// More rows than these can tell finer shapes from noise, up to so many times as fine.
constexpr double kRowsForDetail = 1200;
constexpr double kMostDetail = 2.5;

double detail_of(const KernelInput& input, Index training) {
  return input.convolved ? std::clamp(training / kRowsForDetail, 1.0, kMostDetail) : 1;
}

Vector weights_on(const Design& design, const Relevance& relevance) {
  Vector weights = Vector::Ones(design.size());
  if (relevance.weights.size() == 0) return weights;
  const Indices cells = matching_features(design, *relevance.cells);
  const double least = relevance.weights.minCoeff();
  for (Index j = 0; j < weights.size(); ++j)
    weights[j] = cells[j] < 0 ? least : relevance.weights[cells[j]];
  return weights;
}

// Factors that give the curves, of these sizes, one variance each, times the weights: 1 in all.
Vector scales_of(const Matrix& features, const Indices& sizes, bool evenly, const Vector& weights) {
  const Vector variance =
      mapped([](double v) { return v + 1e-18; }, column_mean_squares(centred(features)));
  Vector squares = Vector::Constant(variance.size(), kCovariateVariance);
  Index start = 0;
  double total = 0;
  for (const Index size : sizes) {
    const Vector own = entries_of(variance, start, size);
    const double floor = kScalingFloor * own.mean();
    Vector scale = mapped([=](double v) { return evenly ? 1 / (v + floor) : 1; }, own);
    scale = mapped(std::multiplies(), scale, entries_of(weights, start, size)) /
            max(scale.dot(own), 1e-12);
    squares.segment(start, size) = scale;
    total += scale.dot(own);
    start += size;
  }
  squares.segment(0, start) *= 1 / max(total, 1e-6);
  return mapped([](double v) { return std::sqrt(v); }, squares);
}

Matrix convolved(const Kernel& head, const Matrix& x) {
  return head.convolutions ? (*head.convolutions)(x) : x;
}

}  // namespace

Source::Source(const KernelInput& input, Index training)
    : splines(std::lrint(kFineSplines * detail_of(input, training))),
      coarse(input.coarse),
      snv(input.preprocessing.snv) {}

Featured Source::on(const Problem& problem, Runner& runner) const {
  Indices sizes = problem.sizes(splines, 3);
  const Indices few = problem.sizes(kCoarseSplines, 3);
  for (std::size_t c = 0; coarse && c < sizes.size(); ++c) {
    sizes[c] = max<Index>(4, min(few[c], sizes[c] / 2));
  }
  return problem.design(runner, sizes, 3, snv);
}

KernelFeatures::KernelFeatures(const Problem& problem, const KernelInput& input,
                               const Indices& anchors, Index training, const Relevance& relevance,
                               Runner& runner)
    : name((input.convolved ? "convolutional features (" : "kernel ridge (") +
           input.preprocessing.name() + (input.sharp ? ", sharpened)" : ")")),
      source(Source(input, training).on(problem, runner)) {
  if (source.sample->curves.empty()) name = "kernel ridge (covariates)";
  if (input.convolved)
    head.convolutions =
        learn_convolutions(source, anchors, {detail_of(input, training), input.sharp}, runner);
  if (input.convolved ? !head.convolutions : source.design->size() == 0) return;
  head.map = input.convolved ? SparseMap::identity(head.convolutions->size())
             : input.sharp   ? pre_emphasis(*source.design)
                             : derivative_map(*source.design, input.preprocessing.derivative);
  Matrix z = head.map.apply(convolved(head, rows_of(source.sample->x, anchors)));
  const Vector scales = input.convolved
                            ? scales_of(z, {z.cols()}, input.evenly, Vector::Ones(z.cols()))
                            : scales_of(z, source.sample->curves, input.evenly,
                                        weights_on(*source.design, relevance));
  head.map.weights = scaled_columns(head.map.weights, scales);
  z = scaled_columns(std::move(z), scales);
  head.center = column_means(z);
  head.anchors = shifted(std::move(z), -head.center);
  inner = inner_products(head.anchors);
}

Matrix KernelFeatures::operator()(const Matrix& x) const { return head.placed(convolved(head, x)); }

Member KernelFeatures::member(Kernel fitted) const {
  if (fitted.kind == "linear") {  // its weights stand as one anchor for each output
    fitted.anchors = times(transposed(fitted.duals), fitted.anchors);
    fitted.duals = Matrix::Identity(fitted.offset.size(), fitted.offset.size());
  }
  return {name, 1, source.design, std::move(fitted)};
}

}  // namespace sbay::fit
