#include "fit/search/anchors.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/training/standardize.h"

namespace sbay::fit {
namespace {

constexpr Index kLeastAnchors = 300;
constexpr double kWorthDoubling = 0.001;  // nats for each row and output: that share of the RMSE
constexpr Index kChunkRows = 2048;
constexpr Index kKeptValues = 16'000'000;    // of the features, between passes
constexpr Index kValuesAtOnce = 64'000'000;  // in the tasks under way
constexpr double kFirstLogRidge = -4;
constexpr Index kJudgingShare = 5;  // one row in so many, if no fold will do

std::vector<Indices> chunks_of(const Indices& rows) {
  const Index n = std::ssize(rows);
  const Index count = ceil_div(n, kChunkRows);
  std::vector<Indices> chunks(count);
  for (Index k = 0; k < count; ++k)
    chunks[k].assign(rows.begin() + k * n / count, rows.begin() + (k + 1) * n / count);
  return chunks;
}

}  // namespace

Ladder::Ladder(Problem problem, Indices train, std::shared_ptr<const KernelFeatures> features,
               const Workers& workers)
    : problem_(std::move(problem)),
      train_(std::move(train)),
      features_(std::move(features)),
      workers_(&workers),
      likelihood_(likelihood_on(*problem_.targets(), train_)) {
  const Index n = std::ssize(train_);
  const Folds folds = folds_among(problem_.folds(), train_);
  if (!folds.empty()) inner_.test = distinct(folds[0].test);
  // Leave-one-out, say, holds out too few rows to judge by.
  if (const Index count = std::ssize(inner_.test);
      count * kJudgingShare * kJudgingShare < n || 3 * count > 2 * n)
    inner_.test = spread_rows(range_of(n), n / kJudgingShare);
  inner_.train = rows_without(range_of(n), inner_.test);
  // More than half of many rows would cost much, and add little.
  counts_ = {
      std::min<Index>({std::ssize(inner_.train), greater(n / 2, kUsualAnchors), kMostAnchors})};
  while (counts_[0] / 2 >= kLeastAnchors) counts_.insert(counts_.begin(), counts_[0] / 2);
  // The last rung also tells how its half does.
  std::erase_if(counts_, [top = counts_.back()](Index c) { return c > kUsualAnchors && c < top; });
}

void Ladder::start(const KernelForm& form, bool thorough) {
  form_ = form;
  Matrix f = likelihood_->constant(std::ssize(train_));
  add_anchors(counts_[0], Vector::Ones(f.rows()));
  for (int refits = thorough && likelihood_->bends() ? kKernelRefits : 0;; --refits) {
    likelihood_->calibrate(f, {}, 0);
    response_ = centred_response(*likelihood_, f);
    step(kFirstLogRidge, {4, 2, 1});
    if (refits == 0) return;
    f = stepped(f, fit(train_).outputs);
  }
}

bool Ladder::gains() const { return rung_.score > rung_.halved + kWorthDoubling; }

double Ladder::promise() const {
  return rung_.score + (size() < counts_.back() && gains() ? rung_.score - rung_.halved : 0);
}

bool Ladder::climb(Index most) {
  const Index before = size();
  for (const Index count : counts_) {
    if (count <= size() || count > most || !gains()) continue;
    add_anchors(count, needs());
    // By then the best ridge hardly moves, and each one tried costs much.
    step(rung_.log_ridge, count > kUsualAnchors ? std::vector<double>() : std::vector{1.5});
  }
  return size() > before;
}

Vector Ladder::needs() {
  const Kernel fitted = head(rung_.anchored, rung_.fitting, size());
  const Matrix errors = shifted(outputs(fitted, train_), -response_.mean) - response_.target;
  Vector odds = mapped(std::multiplies(), row_squares(errors), response_.weight);
  const Vector norms = row_squares(fitted.anchors);
  double* own = odds.data();
  for (const Indices& chunk : chunks_of(train_)) {
    const Matrix z = features_of(chunk);
    const Matrix squares = shifted(times_transposed(z, fitted.anchors), norms, -2);
    const Vector lengths = row_squares(z);
    for (Index i = 0; i < z.rows(); ++i)
      *own++ *= std::sqrt(greater(0.0, row_of(squares, i).minCoeff() + lengths[i]));
  }
  return odds;
}

// Without replacement: those whose exponential clocks ring first.
void Ladder::add_anchors(Index count, Vector odds) {
  Random random(count);
  for (double& time : odds) time = -std::log(random.uniform()) / (time + 1e-100);
  const Indices open = rows_without(inner_.train, distinct(anchors_));
  const Indices order = picked(open, order_of(entries_of(odds, open)));
  anchors_.insert(anchors_.end(), order.begin(), order.begin() + count - size());
}

Ladder::Anchored Ladder::anchored_at(const Indices& places, double log_ridge) {
  Matrix anchors = features_of(picked(train_, places));
  Anchored anchored;
  if (size() > kUsualAnchors)
    anchored.precision = Regressors::plain_precision(form_, anchors, std::ssize(train_), log_ridge);
  anchored.regressors = std::make_shared<Regressors>(
      anchored.precision ? Regressors{form_, std::move(anchors), {}}
                         : Regressors::whitened(form_, std::move(anchors)));
  return anchored;
}

void Ladder::step(double log_ridge, const std::vector<double>& steps) {
  rung_ = {};
  rung_.anchored = anchored_at(anchors_, log_ridge);
  rung_.fitting = sums(rung_.anchored, inner_.train);
  rung_.judging = sums(rung_.anchored, inner_.test);
  while (!improves(log_ridge) && log_ridge < kMostLogRidge) log_ridge += 2;
  for (const double length : steps) {
    const double from = rung_.log_ridge;
    for (const double way : {-length, length}) {
      for (bool on = rung_.log_ridge == from; on;) on = improves(rung_.log_ridge + way);
    }
  }
}

bool Ladder::improves(double log_ridge) {
  workers_->runner.stop().check();
  if (log_ridge < kLeastLogRidge || log_ridge > kMostLogRidge) return false;
  const RidgeFit fit(rung_.fitting, n_outputs(), log_ridge, rung_.anchored.precision);
  if (!fit.holds()) return false;
  const auto score = [&](Index count) {
    return profiled_nats(squared_error(rung_.judging, fit.weights(count)), 1);
  };
  const Index rows = std::ssize(inner_.train);
  const double whole = score(size());
  // Plain sums have no evidence, but then no other ridge is tried.
  const double merit =
      whole + (rung_.anchored.precision ? 0 : fit.evidence(size(), rows) / (rows * n_outputs()));
  if (!(merit > rung_.merit)) return false;
  std::tie(rung_.log_ridge, rung_.merit, rung_.score, rung_.halved) =
      std::tuple(log_ridge, merit, whole, score(size() / 2));
  return true;
}

Kernel Ladder::head(const Anchored& anchored, const Matrix& sums, Index count) const {
  workers_->runner.stop().check();
  std::optional<RidgeFit> fit;
  // Other sums round otherwise, and may need more ridge.
  for (double log_ridge = rung_.log_ridge; !fit || !fit->holds(); ++log_ridge) {
    if (log_ridge > kMostLogRidge)
      throw std::runtime_error("A kernel cannot be fitted. Look for extreme values in X and y.");
    fit.emplace(sums, n_outputs(), log_ridge, anchored.precision);
  }
  Matrix duals = fit->weights(count);
  if (!anchored.precision) duals = transposed(times(transposed(duals), anchored.regressors->root));
  Kernel head = features_->head;
  std::tie(head.kind, head.width) = std::tie(form_.kind, form_.width);
  head.anchors = rows_of(anchored.regressors->anchors, 0, count);
  head.duals = rows_of(duals, 0, count);
  head.offset = response_.offset(head.duals);
  return head;
}

Fit Ladder::fit(const Indices& rows) {
  const Member member =
      features_->member(head(rung_.anchored, rung_.fitting + rung_.judging, needed()));
  return {{member}, outputs(std::get<Kernel>(member.head), rows)};
}

// See Note [No held-out anchors].
Fit Ladder::validated() {
  std::vector<Matrix> parts;
  for (const Split& fold : problem_.folds()) {
    const Indices places = places_among(train_, distinct(fold.train));
    if (places == inner_.train) {
      parts.push_back(outputs(head(rung_.anchored, rung_.fitting, needed()), fold.test));
      continue;
    }
    Indices own(anchors_.begin(), anchors_.begin() + needed());
    std::erase_if(own, [&](Index place) { return !std::ranges::binary_search(places, place); });
    if (2 * std::ssize(own) < needed()) own = spread_rows(places, needed());  // as with two folds
    const Anchored anchored = anchored_at(own, rung_.log_ridge);
    parts.push_back(outputs(head(anchored, sums(anchored, places), std::ssize(own)), fold.test));
  }
  return {fit({}).members, stacked(parts)};
}

Matrix Ladder::outputs(const Kernel& head, const Indices& rows) {
  const Vector norms = row_squares(head.anchors);
  std::vector<Matrix> parts{Matrix(0, n_outputs())};
  for (const Indices& chunk : chunks_of(rows)) parts.push_back(head.at(features_of(chunk), norms));
  return stacked(parts);
}

// They are added in the order of the chunks, whoever runs them.
Matrix Ladder::sums(const Anchored& anchored, const Indices& places) {
  const Index side = anchored.regressors->anchors.rows() + n_outputs();
  const Index each = side * side + kChunkRows * features_->head.center.size();
  const Index at_once = std::clamp<Index>(kValuesAtOnce / each, 1, workers_->capacity());
  const std::vector<Indices> chunks = chunks_of(places);
  Matrix total;
  std::vector<SumTask> tasks;
  for (const Indices& chunk : chunks) {
    tasks.push_back({anchored.regressors, features_of(picked(train_, chunk)),
                     rows_of(response_.target, chunk), entries_of(response_.weight, chunk)});
    if (std::ssize(tasks) < at_once && &chunk != &chunks.back()) continue;
    for (Matrix& part : workers_->run(std::exchange(tasks, {})))
      total.size() == 0 ? total = std::move(part) : total += part;
  }
  return chunks.empty() ? Matrix::Zero(side, side) : total;
}

Matrix Ladder::features_of(const Indices& rows) {
  const Design& design = *features_->source.design;
  Runner& runner = workers_->runner;
  Indices missing = rows;
  std::erase_if(missing, [&](Index row) { return kept_.contains(row); });
  std::vector<Matrix> parts = raw_features(design, problem_.inputs().picked(missing), runner);
  runner.each(std::ssize(parts), [&](Index i) {
    parts[i] = (*features_)(snapped(design.standardize(parts[i]), kFeatureBits));
  });
  const Matrix fresh = stacked(parts);
  Matrix z(std::ssize(rows), features_->head.center.size());
  for (Index i = 0, next = 0; i < z.rows(); ++i) {
    if (next == fresh.rows() || missing[next] != rows[i]) {
      row_in(z, i) = kept_.at(rows[i]);
      continue;
    }
    row_in(z, i) = row_of(fresh, next++);
    if (std::ssize(kept_) * z.cols() < kKeptValues) kept_.emplace(rows[i], row_of(z, i));
  }
  return z;
}

}  // namespace sbay::fit
