#include "fit/learners/kernels.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/base/statistics.h"
#include "fit/training/solution.h"

namespace sbay::fit {

KernelSet::KernelSet(const Problem& problem, Split split, Index most,
                     std::vector<KernelInput> inputs, const Relevance& relevance, Runner& runner)
    : whole_(problem),
      split_(std::move(split)),
      problem_(problem),
      inputs_(std::move(inputs)),
      runner_(runner) {
  const Index training = std::ssize(split_.train);
  const Indices train = spread_rows(split_.train, kMostPoints);
  const Indices test = training > most ? Indices() : split_.test;
  const Indices needed = rows_of_either(train, test);
  problem_ = problem.on_rows(needed);
  places_ = {spread_rows(places_among(needed, train), most), places_among(needed, test)};
  // Inputs share their designs, which two threads would otherwise both build.
  std::vector<Source> sources;
  for (const KernelInput& input : inputs_) {
    const Source own(input, training);
    if (std::ranges::count(sources, own) == 0) sources.push_back(own);
  }
  runner.each(std::ssize(sources), [&](Index i) { sources[i].on(problem_, runner); });
  features_ = runner.map_backwards(std::ssize(inputs_), [&](Index i) {
    return std::make_shared<const KernelFeatures>(problem_, inputs_[i], places_.train, training,
                                                  relevance, runner);
  });
}

const std::shared_ptr<const KernelFeatures>& KernelSet::features(const KernelInput& input) const {
  return features_[std::ranges::find(inputs_, input) - inputs_.begin()];
}

// Targets that the same rows have share a solve.
KernelFit KernelSet::solve(const KernelSpec& spec, const Folds& folds, bool thorough) const {
  const Targets& targets = *problem_.targets();
  const Indices& rows = places_.train;
  const Matrix& inner = features(spec.input)->inner;
  const Vector norms = inner.diagonal();
  const Matrix kernel = spec.form(inner, norms, norms);
  if (!targets.has_gaps())
    return fit_kernel(kernel, *likelihood_on(targets, rows), folds, thorough, runner_.stop());
  KernelFit all{0, Matrix::Zero(kernel.rows(), targets.y.cols()), Vector::Zero(targets.y.cols())};
  for (const auto& [places, columns] : targets.patterns(rows)) {
    const KernelFit own =
        fit_kernel(columns_of(rows_of(kernel, places), places),
                   *likelihood_on(targets.of_columns(columns), picked(rows, places)),
                   folds_among(folds, places), thorough, runner_.stop());
    all.score += own.score;
    put_entries(own.duals, places, columns, all.duals);
    for (Index c = 0; c < std::ssize(columns); ++c) all.offset[columns[c]] = own.offset[c];
  }
  return all;
}

double KernelSet::score(const KernelSpec& spec) const {
  if (features(spec.input)->inner.size() == 0) return -HUGE_VAL;
  return solve(spec, folds_among(problem_.folds(), places_.train), false).score;
}

Fit KernelSet::fit(const KernelSpec& spec, bool thorough, const Workers& workers) const {
  const KernelFeatures& own = *features(spec.input);
  if (own.inner.size() == 0) {
    return {constant_member(own.source.design, constant_level(*whole_.targets(), split_.train)),
            constant_outputs(*whole_.targets(), {split_})};
  }
  if (places_.train.size() < split_.train.size()) {
    const Index points =
        std::clamp<Index>(std::ssize(split_.train) / 16, kLeastPoints / 2, kLeastPoints);
    InducingKernel kernel(whole_, split_.train, features(spec.input), workers, points);
    kernel.start(spec.form);
    kernel.refine();
    return kernel.fit(split_.test);
  }
  const KernelFit solved = solve(spec, {}, thorough);
  Kernel head = own.head;
  std::tie(head.kind, head.width, head.duals, head.offset) =
      std::tie(spec.form.kind, spec.form.width, solved.duals, solved.offset);
  const Matrix outputs =
      head.at(own(rows_of(own.source.sample->x, places_.test)), row_squares(head.anchors));
  return {own.member(std::move(head)), outputs};
}

std::vector<KernelInput> inputs_of(const KernelSpecs& specs) {
  std::vector<KernelInput> inputs;
  for (const KernelSpec& spec : specs) {
    if (std::ranges::count(inputs, spec.input) == 0) inputs.push_back(spec.input);
  }
  return inputs;
}

std::vector<Fit> fit_kernels(const Problem& problem, const Split& split, const KernelSpecs& specs,
                             const Relevance& relevance, bool thorough, const Workers& workers) {
  const Index most = thorough && std::ssize(split.train) <= kExactRows ? kExactRows : kLeastPoints;
  const KernelSet set(problem, split, most, inputs_of(specs), relevance, workers.runner);
  return workers.runner.map(std::ssize(specs), [&](Index i) {
    Fit fit = set.fit(specs[i], thorough, workers);
    if (!split.test.empty()) fit.member = {};
    return fit;
  });
}

std::vector<Matrix> outputs_by_model(const std::vector<std::vector<Fit>>& fits) {
  std::vector<Matrix> outputs;
  for (std::size_t m = 0; m < fits[0].size(); ++m) {
    std::vector<Matrix> parts;
    parts.reserve(fits.size());
    for (const std::vector<Fit>& own : fits) parts.push_back(own[m].outputs);
    outputs.push_back(stacked(parts));
  }
  return outputs;
}

}  // namespace sbay::fit
