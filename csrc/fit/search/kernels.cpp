#include "fit/search/kernels.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/training/solution.h"

namespace sbay::fit {
namespace {

constexpr Index kPromising = 4;               // inputs
constexpr std::size_t kMostInnerSplits = 10;  // within a fold, or leave-one-out would cost n^2 fits
constexpr double kLeastOdds = 0.1;            // of a kernel in the average, against the best
// The scores' temperature: no kernel is the true one, so they are too sharp.
constexpr double kRowsPerNat = 30;
constexpr double kLeastHeat = 4;

// The rows are the anchors', and the splits are of their places. Targets that the same rows have
// share a solve.
KernelFit exact_fit(const KernelFeatures& features, const KernelForm& form, const Targets& targets,
                    const Indices& rows, const Folds& splits, bool refit, const StopFlag& stop) {
  const Vector norms = features.inner.diagonal();
  const Matrix kernel = form(features.inner, norms, norms);
  if (!targets.has_gaps())
    return fit_kernel(kernel, *likelihood_on(targets, rows), splits, refit, stop);
  KernelFit all{0, Matrix::Zero(kernel.rows(), targets.y.cols()), Vector::Zero(targets.y.cols())};
  for (const auto& [places, columns] : targets.patterns(rows)) {
    const KernelFit own =
        fit_kernel(columns_of(rows_of(kernel, places), places),
                   *likelihood_on(targets.of_columns(columns), picked(rows, places)),
                   folds_among(splits, places), refit, stop);
    all.score += own.score;
    for (Index c = 0; c < std::ssize(columns); ++c) {
      for (Index i = 0; i < std::ssize(places); ++i)
        all.duals(places[i], columns[c]) = own.duals(i, c);
      all.offset[columns[c]] = own.offset[c];
    }
  }
  return all;
}

}  // namespace

std::vector<KernelForm> kernel_forms(const Options& options, Index count) {
  std::vector<KernelForm> forms{{"linear", 0},      {"matern", 0.1},   {"gaussian", 0.005},
                                {"gaussian", 0.05}, {"gaussian", 0.4}, {"matern", 0.7}};
  forms.resize(options.is_linear() ? 1 : count);
  return forms;
}

KernelSearch::KernelSearch(const Problem& problem, const Split& split, KernelChoice choice,
                           Runner& runner)
    : whole_(problem),
      part_(split),
      problem_(problem),
      choice_(std::move(choice)),
      runner_(runner) {
  const std::vector<KernelInput>& inputs = choice_.inputs;
  const std::vector<KernelForm>& forms = choice_.forms;
  const Index training = std::ssize(split.train);
  const Indices train = spread_rows(split.train, kMostAnchors);
  const Indices test = training > kSearchRows ? Indices() : split.test;
  const Indices needed = rows_of_either(train, test);
  problem_ = problem.on_rows(needed);
  split_ = {spread_rows(places_among(needed, train), kSearchRows), places_among(needed, test)};
  const Indices& rows = split_.train;
  Folds splits = folds_among(problem_.folds(), rows);
  if (!split.test.empty()) splits.resize(lesser(splits.size(), kMostInnerSplits));
  if (inputs.size() * forms.size() == 1) splits.clear();
  const Index outputs = likelihood_on(*problem_.targets(), rows)->outputs();
  const double heat = greater(kLeastHeat, outputs * greater(1.0, rows.size() / kRowsPerNat));

  for (const KernelInput& input : inputs)
    source_of(problem_, input, training, runner);  // once each
  features_ =
      runner.map(std::ssize(inputs), [&](Index i) { return features_of(i, choice_.emphasis); });
  const auto add = [&](const Indices& chosen, Index first, Index end) {
    const Index known = std::ssize(ranked_);
    for (const Index input : chosen) {
      for (Index f = first; f < end && features_[input]->inner.size() > 0; ++f) {
        ranked_.push_back({input, forms[f], {}});
      }
    }
    runner.each(std::ssize(ranked_) - known, [&](Index i) {
      Scored& own = ranked_[known + i];
      own.fit = exact_fit(*features_[own.input], own.form, *problem_.targets(), rows, splits, false,
                          runner.stop());
      own.fit.score /= heat;
    });
    std::ranges::stable_sort(ranked_, std::greater(),
                             [](const Scored& own) { return own.fit.score; });
  };
  add(range_of(std::ssize(inputs)), 0, lesser<Index>(2, std::ssize(forms)));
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

std::shared_ptr<const KernelFeatures> KernelSearch::features_of(Index input,
                                                                const Emphasis& emphasis) const {
  return std::make_shared<KernelFeatures>(problem_, choice_.inputs[input], split_.train,
                                          std::ssize(part_.train), emphasis, runner_);
}

Fit KernelSearch::fit(const Workers& workers) const {
  if (ranked_.empty()) {
    const auto likelihood = likelihood_on(*whole_.targets(), part_.train);
    return {{constant_member(source_of(problem_, {}, 0, runner_).design, likelihood->intercept())},
            likelihood->constant(std::ssize(part_.test))};
  }
  if (std::ssize(part_.train) <= kSearchRows) return average();
  Ladder best = std::move(ladders(1, workers)[0]);
  if (!choice_.rough) best.climb(kUsualAnchors);
  return best.fit(part_.test);
}

Fit KernelSearch::average() const {
  Vector weights(lesser(choice_.averaged, std::ssize(ranked_)));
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
    const KernelFeatures& features = *features_[used[u]];
    const Matrix held_out = features(rows_of(features.source.sample->x, split_.test));
    for (Index k = 0; k < count; ++k) {
      if (ranked_[k].input != used[u]) continue;
      const KernelForm& form = ranked_[k].form;
      const auto likelihood = likelihood_on(*problem_.targets(), split_.train);
      const KernelFit own = choice_.rough && !likelihood->bends()
                                ? ranked_[k].fit
                                : exact_fit(features, form, *problem_.targets(), split_.train, {},
                                            true, runner_.stop());
      Kernel head = features.head;
      std::tie(head.kind, head.width, head.duals, head.offset) =
          std::tie(form.kind, form.width, own.duals, own.offset);
      outputs[k] = head.at(held_out, row_squares(head.anchors));
      fit.members[k] = features.member(std::move(head), weights[k]);
    }
  });
  fit.outputs = blend(weights, outputs);
  return fit;
}

Fit fit_kernels(const Problem& problem, const Split& split, const KernelChoice& choice,
                const Workers& workers) {
  return KernelSearch(problem, split, choice, workers.runner).fit(workers);
}

Folds quick_folds(Folds folds, Index rows) {
  constexpr Index kHeldOut = 750;  // at least, in all folds
  const Index held_out = std::clamp<Index>(rows / 8, kHeldOut, 4 * kHeldOut);
  return thinned(first_folds(std::move(folds), held_out), std::clamp<Index>(rows / 8, 180, 2400),
                 held_out);
}

}  // namespace sbay::fit
