// The part of a KernelSearch that chooses again, on many rows, among the kernels that it ranked.
#include <algorithm>

#include "fit/search/kernels.h"

namespace sbay::fit {
namespace {

constexpr Index kOffers = 2;
constexpr Index kRowsForOffers = 4000;
constexpr double kNarrower = 3;  // than the best so far
constexpr int kNarrowings = 3;

constexpr auto kBends = [](const auto& own) { return own.form.width > 0; };

}  // namespace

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
    ladder.start(own.form);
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
  Trials trials;
  const std::vector<Offer> all = offers(trials, workers);
  if (std::ssize(part_.train) > kRowsForOffers) trials.clear();
  for (const Offer& own : all) {
    if (std::ssize(best) == most || is_like(own.input, inputs)) continue;
    inputs.push_back(own.input);
    // One from the trials already has its rows' features.
    const auto found =
        trials.try_emplace(own.features.get(), whole_, part_.train, own.features, workers).first;
    best.emplace_back(std::move(found->second)).start(own.form);
    best.back().refine();
  }
  return best;
}

}  // namespace sbay::fit
