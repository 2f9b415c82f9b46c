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
constexpr Index kOffers = 2;
constexpr Index kRowsForOffers = 4000;
constexpr double kNarrower = 3;  // than the best so far
constexpr int kNarrowings = 3;

constexpr auto kBends = [](const auto& own) { return own.form.width > 0; };

// [places, size]: a product with it puts columns at these places, among zeros.
Matrix spreading(const Indices& places, Index size) {
  return rows_of(Matrix::Identity(size, size), places);
}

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
    const Matrix widen = spreading(columns, all.offset.size());
    all.score += own.score;
    all.duals += times(transposed(spreading(places, kernel.rows())), times(own.duals, widen));
    all.offset += times_vector(transposed(widen), own.offset);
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

bool KernelSearch::is_like(Index input, const Indices& others) const {
  const auto kind = [&](Index i) {
    const KernelInput& own = choice_.inputs[i];
    return std::tuple(own.preprocessing.snv, own.preprocessing.derivative, own.sharp);
  };
  return std::ranges::any_of(others, [&](Index other) { return kind(other) == kind(input); });
}

// More rows can show what the search could not: a bend, finer detail, or a weak place.
std::vector<KernelSearch::Offer> KernelSearch::offers(Trials& trials,
                                                      const Workers& workers) const {
  if (ranked_.empty()) return {};
  if (choice_.rough) return {{ranked_[0].input, features_[ranked_[0].input], ranked_[0].form}};
  std::vector<Offer> tried;  // the best first
  const Indices rows = spread_rows(part_.train, kRowsForOffers);
  const auto attempt = [&](Offer own) {
    const auto same = [&](const Offer& o) {
      return o.features == own.features && o.form == own.form;
    };
    if (std::ranges::any_of(tried, same) || own.features->inner.size() == 0) return;
    Ladder& ladder =
        trials.try_emplace(own.features.get(), whole_, rows, own.features, workers).first->second;
    ladder.start(own.form, false);
    own.score = ladder.promise();
    tried.insert(std::ranges::upper_bound(tried, own.score, std::greater(), &Offer::score), own);
  };
  attempt({ranked_[0].input, features_[ranked_[0].input], ranked_[0].form});
  const auto bent = std::ranges::find_if(ranked_, kBends);
  if (bent == ranked_.end()) return tried;
  Indices seen;
  for (const Scored& own : ranked_) {
    if (std::ssize(seen) == kOffers || !kBends(own) || is_like(own.input, seen)) continue;
    seen.push_back(own.input);
    attempt({own.input, features_[own.input], bent->form});
  }
  for (Index i = 0; i < std::ssize(features_); ++i) {
    if (choice_.inputs[i].sharp) attempt({i, features_[i], bent->form});
  }
  for (int step = 0; step < kNarrowings; ++step) {  // once that fails, the same is offered again
    const Offer lead = *std::ranges::find_if(tried, kBends);
    attempt({lead.input, lead.features, {lead.form.kind, kNarrower * lead.form.width}});
  }
  if (const Offer best = tried[0];
      choice_.emphasis.weights.size() > 0 && !choice_.inputs[best.input].convolved)
    attempt({best.input, features_of(best.input, {}), best.form});
  return tried;
}

std::vector<Ladder> KernelSearch::ladders(Index most, const Workers& workers) const {
  std::vector<Ladder> best;
  Indices inputs;
  if (whole_.targets()->has_gaps()) return best;
  Trials trials;
  const std::vector<Offer> all = offers(trials, workers);
  if (std::ssize(part_.train) > kRowsForOffers) trials.clear();
  for (const Offer& own : all) {
    if (std::ssize(best) == most || is_like(own.input, inputs)) continue;
    inputs.push_back(own.input);
    // One from the trials already has its rows' features.
    const auto found =
        trials.try_emplace(own.features.get(), whole_, part_.train, own.features, workers).first;
    best.emplace_back(std::move(found->second)).start(own.form, true);
    if (!choice_.rough) best.back().climb(kUsualAnchors);
  }
  return best;
}

Fit KernelSearch::fit(const Workers& workers) const {
  if (ranked_.empty()) {
    const auto likelihood = likelihood_on(*whole_.targets(), part_.train);
    return {{constant_member(source_of(problem_, {}, 0, runner_).design, likelihood->intercept())},
            likelihood->constant(std::ssize(part_.test))};
  }
  if (std::ssize(part_.train) <= kSearchRows) return average();
  return whole_.targets()->has_gaps() ? by_pattern(workers)
                                      : ladders(1, workers)[0].fit(part_.test);
}

// Targets that the same rows have share a ladder, and all their anchors make one head.
Fit KernelSearch::by_pattern(const Workers& workers) const {
  const Index outputs = whole_.targets()->y.cols();
  const auto patterns = whole_.targets()->patterns(part_.train);
  const auto bent = std::ranges::find_if(ranked_, kBends);
  std::vector<Ladder> ladders;
  const Scored* chosen = nullptr;
  double best = 0;
  for (const Scored* own : {ranked_.data(), bent == ranked_.end() ? ranked_.data() : &*bent}) {
    if (own == chosen) continue;
    std::vector<Ladder> tried;
    double score = 0;
    for (const auto& [places, columns] : patterns) {
      tried
          .emplace_back(whole_.of_columns(columns), picked(part_.train, places),
                        features_[own->input], workers)
          .start(own->form, false);
      score += places.size() * columns.size() * tried.back().promise();
    }
    if (chosen == nullptr || score > best)
      std::tie(chosen, best, ladders) = std::tuple(own, score, std::move(tried));
  }
  const auto& features = features_[chosen->input];
  Kernel all = features->head;
  std::tie(all.kind, all.width) = std::tie(chosen->form.kind, chosen->form.width);
  all.anchors.resize(0, all.center.size());
  all.duals.resize(0, outputs);
  all.offset.setZero(outputs);
  Matrix held_out = Matrix::Zero(std::ssize(part_.test), outputs);
  auto next = ladders.begin();
  for (const auto& [places, columns] : patterns) {
    Ladder& ladder = *next++;
    ladder.start(chosen->form, true);
    if (!choice_.rough) ladder.climb(kUsualAnchors);
    const Fit own = ladder.fit(part_.test);
    const auto& head = std::get<Kernel>(own.members[0].head);
    const Matrix widen = spreading(columns, outputs);
    all.anchors = stacked({all.anchors, head.anchors});
    all.duals = stacked({all.duals, times(head.duals, widen)});
    all.offset += times_vector(transposed(widen), head.offset);
    held_out += times(own.outputs, widen);
  }
  return {{features->member(std::move(all))}, held_out};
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
