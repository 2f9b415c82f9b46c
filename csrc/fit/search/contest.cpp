#include "fit/search/contest.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/base/statistics.h"
#include "fit/search/periodogram.h"

namespace sbay::fit {
namespace {

constexpr Index kNetworkSplines = 60;
constexpr Index kSplinesOfAllCurves = 720;  // a round's cost is quadratic in them

// Each family's share of the prediction before the held-out rows speak, in the order of Family.
constexpr std::array<std::pair<const char*, double>, 6> kPriors{{{"constant", 0.05},
                                                                 {"whole curve", 0.4},
                                                                 {"shapes", 0.1},
                                                                 {"linear", 0.1},
                                                                 {"networks", 0.2},
                                                                 {"windows", 0.15}}};
// SNV makes every region depend on the whole curve, so it must clearly help.
constexpr double kSnvEvidence = 2;
constexpr double kHopelessShapes = 6;  // in score
// Of the outputs, for networks: their cost is cubic in them, and the others' is flat.
constexpr Index kMostDirections = 2;
constexpr double kLittleGain = 0.1;  // nats for each row, below which a fast wave is looked for
constexpr Index kRowsForWaves = 150;
// The share of a kernel that saw only some rows, for it to get the rest.
constexpr double kLeastToGrow = 0.15;

constexpr Margin kFinerBasis{1, 3};      // it costs time, and splits regions
constexpr Margin kFirstNetwork{0.5, 2};  // a link that is missed misplaces the regions
constexpr Margin kAnotherIndex{2, 2};    // a needless one blurs them
constexpr Margin kWindowsLead{1, 3};     // where both fit, runs of splines place the ends better
constexpr Margin kBaselineTells{1, 3};   // or else it is removed, as wide windows would model it

}  // namespace

std::vector<Matrix> Chosen::outputs() const {
  std::vector<Matrix> result;
  result.reserve(trials.size());
  for (const Trial& trial : trials) result.push_back(trial.outputs);
  return result;
}

Indices first_sizes(const Problem& problem, const Options& options) {
  const Index most = lesser(kNetworkSplines, ceil_div(kSplinesOfAllCurves, problem.n_curves()));
  return options.n_basis.empty() ? problem.sizes(most, options.degree)
                                 : Indices(problem.n_curves(), distinct(options.n_basis)[0]);
}

Contest::Contest(const Problem& problem, const Workers& workers, const Options& options)
    : problem_(problem),
      options_(options),
      search_(problem, workers),
      treatment_{options.scatter == "snv", options.derivatives[0]} {
  const Featured plain = problem.design(workers.runner, Indices(problem.n_curves(), 1), 0, false);
  families_[kConstant] = {search_.try_out({view_of({}, plain), {}, nullptr})};
}

void Contest::run() {
  try_whole_curve();
  search_.runner().branches({[&] { try_sampled(); }, [&] { try_shapes(); }});
  try_wave();
}

void Contest::scout() {
  treatment_ = {};
  families_[kLinear] = {linear_trial()};
  try_networks({1});
}

// Kernels are the cheapest to score, so they choose the treatment for the sampled members too.
void Contest::try_whole_curve() {
  std::vector<Treatment> treatments;
  for (const bool snv : {false, true}) {
    if (options_.scatter == (snv ? "none" : "snv") || options_.n_indices == Indices{0}) continue;
    for (const Index order : options_.derivatives) treatments.push_back({snv, order});
  }
  std::vector<Space> spaces = smooth_spaces(problem_, treatments, search_.runner());
  if (spaces.empty()) {
    search_.measure_dependence(
        Matrix::Zero(std::ssize(search_.rows()), problem_.outcome().outputs()));
    return;
  }
  const auto& kernels = kernels_[kWholeCurve] =
      std::make_unique<KernelSearch>(search_, std::move(spaces));
  treatment_.snv = kernels->best_score(true) - kernels->best_score(false) > kSnvEvidence;
  families_[kWholeCurve] = {kernels->trial(false)};
  search_.measure_dependence(families_[kWholeCurve][0].outputs);
}

void Contest::try_shapes() {
  if (!kernels_[kWholeCurve]) return;
  std::vector<Space> spaces = shape_spaces(problem_, treatment_.snv, search_.runner());
  if (spaces.empty()) return;
  auto shapes = std::make_unique<KernelSearch>(search_, std::move(spaces));
  if (!(shapes->best_score() > kernels_[kWholeCurve]->best_score() - kHopelessShapes)) return;
  families_[kMoving] = {shapes->trial(false)};
  kernels_[kMoving] = std::move(shapes);
}

void Contest::try_sampled() {
  const Index directions = problem_.outcome().directions();
  if (directions > kMostDirections && options_.n_basis.empty() && options_.n_indices.empty()) {
    // Kernels and windows fit classes by least squares, which the softmax beats on many rows.
    if (directions < kMostIndices && std::ssize(problem_.rows()) >= directions * kNetworkSplines) {
      families_[kLinear] = {linear_trial()};
    }
    try_windows();
    if (!families_[kLinear].empty() || !families_[kWindows].empty()) return;
  }
  families_[kLinear] = {linear_trial()};
  try_networks(options_.n_indices);
  try_windows();
}

Trial Contest::linear_trial() const {
  std::vector<Indices> candidates;
  for (const Index size : distinct(options_.n_basis)) {
    candidates.emplace_back(problem_.n_curves(), size);
  }
  if (candidates.empty()) candidates.push_back(first_sizes(problem_, options_));
  Trial best;
  for (const Indices& sizes : candidates) {
    const Featured features =
        problem_.design(search_.runner(), sizes, options_.degree, treatment_.snv);
    Trial trial = search_.try_out({view_of(treatment_, features, true),
                                   {lesser(problem_.outcome().outputs(), kMostIndices)},
                                   nullptr});
    if (!best.is_sampled() || trial.beats(best, kFinerBasis)) best = std::move(trial);
  }
  return best;
}

void Contest::try_networks(const Indices& given) {
  const Index least = lesser(problem_.outcome().directions(), kMostIndices - 2);
  const Indices usual = problem_.outcome().outputs() == 1
                            ? Indices{1, 2, 3}
                            : Indices{greater<Index>(1, least - 1), least + 1};
  std::vector<Trial>& trials = families_[kNetworks];
  // A further index is tried while the last one earns its place, and no kernel does better.
  const auto last_leads = [&] {
    for (const Family family : {kConstant, kWholeCurve, kLinear, kNetworks}) {
      for (const Trial& rival : families_[family]) {
        if (&rival != &trials.back() && !trials.back().beats(rival, kFirstNetwork)) return false;
      }
    }
    return true;
  };
  for (const Index count : given.empty() ? usual : distinct(given)) {
    const Recipe recipe{coarse(), {count, kHiddenUnits}, nullptr};
    if (count == 0) continue;
    if (!given.empty() || trials.empty()) {
      trials.push_back(search_.try_out(recipe));
      continue;
    }
    if (trials.size() > 1 && !last_leads()) break;
    // So few rows cannot show a second index where they show no link, nor drop it early.
    if (std::ssize(search_.rows()) < kTellingRows && problem_.outcome().outputs() == 1 &&
        !(trials[0].gain(families_[kLinear][0]) > 0)) {
      break;
    }
    std::optional<Trial> trial = search_.challenge(recipe, trials.back());
    if (!trial) break;
    trials.push_back(std::move(*trial));
  }
}

void Contest::try_windows() {
  if (!options_.n_basis.empty()) return;
  const Featured cells = problem_.cells(search_.runner(), treatment_.snv);
  if (cells.sample->curves.empty()) return;
  const Outcome& outcome = problem_.outcome();
  const bool link =
      options_.n_indices != Indices{0} && outcome.outputs() == 1 && !outcome.is_classes();
  Recipe recipe{view_of(treatment_, cells),
                {outcome.outputs(), 0, false, true, link},
                link && guide() != nullptr ? coarse()->sample : nullptr};
  const Trial* rival = network_leader();
  std::optional<Trial> plain =
      rival != nullptr ? search_.challenge(recipe, *rival) : search_.try_out(recipe);
  if (!plain) return;
  std::vector<Trial>& trials = families_[kWindows] = {*plain};
  if (treatment_.derivative > 0 || (rival != nullptr && !(plain->gain(*rival) > 0))) return;
  recipe.view = view_of({treatment_.snv, 0, true}, cells);
  if (const std::optional<Trial> level = search_.challenge(recipe, *plain)) {
    trials.insert(plain->beats(*level, kBaselineTells) ? trials.end() : trials.begin(), *level);
  }
}

void Contest::try_wave() {
  const Indices& rows = problem_.rows();
  const Matrix& y = problem_.targets()->y;
  if (y.cols() > 1 || std::ssize(rows) < kRowsForWaves ||
      (!options_.n_indices.empty() && std::ranges::count(options_.n_indices, 1) == 0)) {
    return;
  }
  for (const std::vector<Trial>& family : families_) {
    for (const Trial& trial : family) {
      if (trial.gain(constant()) >= kLittleGain * search_.rows().size()) return;
    }
  }
  if (strongest_wave(rows_of(coarse()->sample->x, rows), rows_of(y, rows)).power >
      kSignificantPower) {
    families_[kNetworks].push_back(search_.try_out({coarse(), {1, 2, true}, nullptr}));
  }
}

Chosen Contest::choose() const {
  Chosen all;
  std::vector<double> priors;
  std::vector<const KernelSearch*> kernels;
  for (std::size_t f = 0; f < kFamilies; ++f) {
    if (options_.without == kPriors[f].first) continue;
    for (const Trial& trial : families_[f]) {
      all.trials.push_back(trial);
      priors.push_back(kPriors[f].second / families_[f].size());
      kernels.push_back(kernels_[f].get());
    }
  }
  const auto weigh = [&] {
    all.shares = search_.weigh(all.outputs(), VectorView(priors.data(), std::ssize(priors)));
  };
  weigh();
  Indices growing;
  for (Index m = 0; m < all.shares.size(); ++m) {
    if (kernels[m] != nullptr && kernels[m]->can_grow() && all.shares[m] >= kLeastToGrow) {
      growing.push_back(m);
    }
  }
  search_.runner().each(std::ssize(growing), [&](Index g) {
    all.trials[growing[g]] = kernels[growing[g]]->trial(true);
  });
  if (!growing.empty()) weigh();
  const double factor = search_.temperature(blend(all.shares, all.outputs()));
  Chosen chosen;
  Indices kept;
  for (Index m = 0; m < all.shares.size(); ++m) {
    if (all.shares[m] == 0) continue;
    chosen.trials.emplace_back(std::move(all.trials[m])).sharpen(factor);
    kept.push_back(m);
  }
  chosen.shares = entries_of(all.shares, kept);
  return chosen;
}

// A needless index blurs the regions, so each must earn its place.
const Trial* Contest::network_leader() const {
  if (families_[kLinear].empty()) return nullptr;
  const Trial* linear = &families_[kLinear].front();
  const Trial* leader = linear;
  for (const Trial& trial : families_[kNetworks]) {
    if (trial.beats(*leader, leader == linear ? kFirstNetwork : kAnotherIndex) &&
        trial.beats(constant(), kRealSignal)) {
      leader = &trial;
    }
  }
  return leader;
}

const Trial* Contest::guide() const {
  const Trial* leader = network_leader();
  if (leader == nullptr || leader == &families_[kLinear].front()) return nullptr;
  const Trial& linear = families_[kLinear][0];
  return leader->gain(linear) > linear.gain(constant()) ? leader : nullptr;
}

const Trial& Contest::leader() const {
  const Trial* network = network_leader();
  if (families_[kWindows].empty()) return *network;
  const Trial& windows = families_[kWindows][0];
  const bool allowed =
      options_.n_indices.empty() || distinct(options_.n_indices)[0] <= problem_.outcome().outputs();
  const bool leads = network == nullptr || (allowed && windows.beats(*network, kWindowsLead) &&
                                            windows.beats(constant(), kRealSignal));
  return leads ? windows : *network;
}

Recipe Contest::network_recipe() const {
  const Trial* network = network_leader();
  return network != nullptr ? network->recipe : linear_trial().recipe;
}

}  // namespace sbay::fit
