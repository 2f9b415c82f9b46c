#include "fit/search/kernels.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/search/filters.h"
#include "fit/training/solution.h"

namespace sbay::fit {
namespace {

constexpr Index kFineSplines = 200;
constexpr Index kCoarseSplines = 50;
constexpr double kScalingFloor = 0.02;      // of the mean variance: a quiet place is not blown up
constexpr double kCovariateVariance = 0.1;  // of each column, where a whole curve has 1
constexpr Index kPromising = 4;             // inputs
constexpr Index kMostAnchors = 1200;
constexpr std::size_t kMostInnerSplits = 10;  // within a fold, or leave-one-out would cost n^2 fits
constexpr double kLeastOdds = 0.1;            // of a kernel in the average, against the best
// The scores' temperature: no kernel is the true one, so they are too sharp.
constexpr double kRowsPerNat = 30;
constexpr double kLeastHeat = 4;

Featured source_of(const Problem& problem, const KernelInput& input, Runner& runner) {
  Indices sizes = problem.sizes(kFineSplines, 3);
  const Indices coarse = problem.sizes(kCoarseSplines, 3);
  for (std::size_t c = 0; input.coarse && c < sizes.size(); ++c) {
    sizes[c] = greater<Index>(4, lesser(coarse[c], sizes[c] / 2));
  }
  return problem.design(runner, sizes, 3, input.preprocessing.snv);
}

Vector weights_on(const Design& design, const Emphasis& emphasis) {
  Vector weights = Vector::Ones(design.size());
  if (emphasis.weights.size() == 0) return weights;
  const Indices cells = matching_features(design, *emphasis.cells);
  const double least = emphasis.weights.minCoeff();
  for (Index j = 0; j < weights.size(); ++j)
    weights[j] = cells[j] < 0 ? least : emphasis.weights[cells[j]];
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
            greater(scale.dot(own), 1e-12);
    squares.segment(start, size) = scale;
    total += scale.dot(own);
    start += size;
  }
  squares.segment(0, start) *= 1 / greater(total, 1e-6);
  return mapped([](double v) { return std::sqrt(v); }, squares);
}

Matrix convolved(const Kernel& head, const Matrix& x) {
  return head.convolutions ? (*head.convolutions)(x) : x;
}

}  // namespace

std::vector<KernelForm> kernel_forms(const Options& options, Index count) {
  std::vector<KernelForm> forms{{"linear", 0},      {"matern", 0.1},   {"gaussian", 0.005},
                                {"gaussian", 0.05}, {"gaussian", 0.4}, {"matern", 0.7}};
  forms.resize(options.is_linear() ? 1 : count);
  return forms;
}

std::vector<KernelInput> smooth_inputs(const Options& options) {
  std::vector<KernelInput> inputs;
  for (const bool snv : {false, true}) {
    if (snv ? options.scatter == "none" || (options.scatter == "auto" && options.is_linear())
            : options.scatter == "snv") {
      continue;
    }
    for (const Index order : distinct(options.derivatives)) {
      for (const bool evenly : {false, true}) {
        inputs.push_back({{snv, order}, false, evenly});
        if (order > 0) inputs.push_back({{snv, order}, true, evenly});
      }
    }
  }
  return inputs;
}

// An input's features, centred and with a total variance of 1 on the anchors.
struct KernelFeatures {
  Featured source;
  Kernel head{};  // without its form and its duals. It has no anchors if the input has no features.
  Matrix inner;   // the anchors' inner products

  KernelFeatures(const Problem& problem, const KernelInput& input, const Indices& anchors,
                 const Emphasis& emphasis, Runner& runner)
      : source(source_of(problem, input, runner)) {
    if (input.convolved) head.convolutions = learn_convolutions(source, anchors, runner);
    if (input.convolved ? !head.convolutions : source.design->size() == 0) return;
    head.map = input.convolved ? SparseMap::identity(head.convolutions->size())
                               : derivative_map(*source.design, input.preprocessing.derivative);
    Matrix z = head.map.apply(convolved(head, rows_of(source.sample->x, anchors)));
    const Vector scales = input.convolved
                              ? scales_of(z, {z.cols()}, input.evenly, Vector::Ones(z.cols()))
                              : scales_of(z, source.sample->curves, input.evenly,
                                          weights_on(*source.design, emphasis));
    head.map.weights = scaled_columns(head.map.weights, scales);
    z = scaled_columns(std::move(z), scales);
    head.center = column_means(z);
    head.anchors = shifted(std::move(z), -head.center);
    inner = inner_products(head.anchors);
  }

  // The likelihood and the splits are of the anchors.
  KernelFit fit(const KernelForm& form, Likelihood& likelihood, const Folds& splits, bool refit,
                const StopFlag& stop) const {
    const Vector norms = inner.diagonal();
    return fit_kernel(form(inner, norms, norms), likelihood, splits, refit, stop);
  }
};

KernelSearch::KernelSearch(const Problem& problem, const Split& split,
                           std::vector<KernelInput> inputs, const std::vector<KernelForm>& forms,
                           Runner& runner, Emphasis emphasis)
    : problem_(problem),
      inputs_(std::move(inputs)),
      runner_(runner),
      emphasis_(std::move(emphasis)) {
  const Indices anchors = spread_rows(split.train, kMostAnchors);
  const Indices needed = rows_of_either(anchors, split.test);
  problem_ = problem.on_rows(needed);
  split_ = {places_among(needed, anchors), places_among(needed, split.test)};
  const Indices rows = spread_rows(split_.train, kSearchRows);
  Folds splits = folds_among(problem_.folds(), rows);
  if (!split.test.empty()) splits.resize(lesser(splits.size(), kMostInnerSplits));
  if (inputs_.size() * forms.size() == 1) splits.clear();
  const double heat =
      greater(kLeastHeat, problem.outcome().outputs() * greater(1.0, rows.size() / kRowsPerNat));

  for (const KernelInput& input : inputs_) source_of(problem_, input, runner);  // once each
  features_ = runner.map(std::ssize(inputs_), [&](Index i) {
    return std::make_shared<const KernelFeatures>(problem_, inputs_[i], rows, emphasis_, runner);
  });
  const auto add = [&](const Indices& chosen, Index first, Index end) {
    const Index known = std::ssize(ranked_);
    for (const Index input : chosen) {
      for (Index f = first; f < end && features_[input]->inner.size() > 0; ++f) {
        ranked_.push_back({input, forms[f], {}});
      }
    }
    runner.each(std::ssize(ranked_) - known, [&](Index i) {
      Scored& own = ranked_[known + i];
      const auto likelihood = likelihood_on(*problem_.targets(), rows);
      own.fit = features_[own.input]->fit(own.form, *likelihood, splits, false, runner.stop());
      own.fit.score /= heat;
    });
    std::ranges::stable_sort(ranked_, std::greater(),
                             [](const Scored& own) { return own.fit.score; });
  };
  add(range_of(std::ssize(inputs_)), 0, lesser<Index>(2, std::ssize(forms)));
  add(best_inputs(kPromising), 2, std::ssize(forms));
}

Indices KernelSearch::best_inputs(Index most) const {
  Indices best;
  for (const Scored& own : ranked_) {
    if (std::ssize(best) < most && std::ranges::count(best, own.input) == 0) {
      best.push_back(own.input);
    }
  }
  return best;
}

Fit KernelSearch::average(Index most, bool rough) const {
  const auto likelihood = [&] { return likelihood_on(*problem_.targets(), split_.train); };
  if (ranked_.empty()) {
    return {{constant_member(source_of(problem_, {}, runner_).design, likelihood()->intercept())},
            likelihood()->constant(std::ssize(split_.test))};
  }
  Vector weights(lesser(most, std::ssize(ranked_)));
  Index count = 0;
  for (; count < weights.size(); ++count) {
    weights[count] = count == 0 ? 1 : std::exp(ranked_[count].fit.score - ranked_[0].fit.score);
    if (!(weights[count] > kLeastOdds)) break;
  }
  weights = entries_of(weights, 0, count);
  weights /= weights.sum();
  Fit fit{std::vector<Member>(count), {}};
  std::vector<Matrix> outputs(count);
  const Indices used = best_inputs(count);
  runner_.each(std::ssize(used), [&](Index u) {
    const KernelInput& input = inputs_[used[u]];
    auto features = features_[used[u]];
    Matrix held_out;
    for (Index k = 0; k < count; ++k) {
      if (ranked_[k].input != used[u]) continue;
      if (features->inner.rows() < std::ssize(split_.train)) {
        features =
            std::make_shared<KernelFeatures>(problem_, input, split_.train, emphasis_, runner_);
      }
      if (held_out.cols() == 0) {
        held_out = convolved(features->head, rows_of(features->source.sample->x, split_.test));
      }
      const KernelForm& form = ranked_[k].form;
      const KernelFit own = rough && features == features_[used[u]] && !likelihood()->bends()
                                ? ranked_[k].fit
                                : features->fit(form, *likelihood(), {}, true, runner_.stop());
      Kernel head = features->head;
      std::tie(head.kind, head.width, head.duals, head.offset) =
          std::tie(form.kind, form.width, own.duals, own.offset);
      if (form.kind == "linear") {  // it needs only one anchor for each output
        head.anchors = times(transposed(head.duals), head.anchors);
        head.duals = Matrix::Identity(head.offset.size(), head.offset.size());
      }
      outputs[k] = head(held_out, row_squares(head.anchors));
      const std::string name = input.convolved ? "moving shapes" : "kernel";
      fit.members[k] = {name + " (" + input.preprocessing.name() + ")", weights[k],
                        features->source.design, std::move(head)};
    }
  });
  fit.outputs = blend(weights, outputs);
  return fit;
}

}  // namespace sbay::fit
