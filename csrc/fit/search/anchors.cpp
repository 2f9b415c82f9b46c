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

void put_columns(const Matrix& own, const Indices& columns, Matrix& to) {
  for (Index c = 0; c < own.cols(); ++c) put_block(columns_of(own, c, 1), 0, columns[c], to);
}

// Those that are also among the ascending `kept`.
Indices among(Indices places, const Indices& kept) {
  std::erase_if(places, [&](Index place) { return !std::ranges::binary_search(kept, place); });
  return places;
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
  for (auto [places, outputs] : problem_.targets()->patterns(train_)) {
    outputs.resize(lesser(std::ssize(outputs), n_outputs()));  // a time and an event have one
    patterns_.push_back({places, outputs});
  }
  const Folds folds = folds_among(problem_.folds(), train_);
  if (!folds.empty()) inner_.test = distinct(folds[0].test);
  // Leave-one-out, say, holds out too few rows to judge by.
  if (const Index count = std::ssize(inner_.test);
      count * kJudgingShare * kJudgingShare < n || 3 * count > 2 * n)
    inner_.test = spread_rows(range_of(n), n / kJudgingShare);
  inner_.train = rows_without(range_of(n), inner_.test);
  // More than half of many rows would cost much, and add little.
  counts_ = {std::min<Index>({std::ssize(inner_.train), greater(n / 2, kUsualAnchors),
                              std::lrint(kMostAnchors / std::sqrt(patterns_.size()))})};
  while (counts_[0] / 2 >= kLeastAnchors) counts_.insert(counts_.begin(), counts_[0] / 2);
  // The last rung also tells how its half does.
  std::erase_if(counts_, [top = counts_.back()](Index c) { return c > kUsualAnchors && c < top; });
}

void Ladder::start(const KernelForm& form) {
  if (size() > 0 && form == form_) return;
  form_ = form;
  add_anchors(counts_[0], Vector::Ones(std::ssize(train_)));
  fit_about(likelihood_->constant(std::ssize(train_)));
  promise_ = rung_.score + (size() < counts_.back() && gains() ? rung_.score - rung_.halved : 0);
}

void Ladder::refine() {
  Matrix f = likelihood_->constant(std::ssize(train_));
  for (int step = 0; likelihood_->bends() && step < kKernelRefits; ++step) {
    f = stepped(f, fit(train_).outputs);
    fit_about(f);
  }
}

void Ladder::fit_about(const Matrix& f) {
  likelihood_->calibrate(f, {}, 0);
  response_ = centred_response(*likelihood_, f);
  step(kFirstLogRidge, {4, 2, 1});
}

bool Ladder::gains() const { return rung_.score > rung_.halved + kWorthDoubling; }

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
  const Kernel fitted = head(rung_.anchored, rung_.weights, size());
  const Vector norms = row_squares(fitted.anchors);
  const Matrix& y = problem_.targets()->y;
  Vector odds = response_.weight;
  for (const Indices& chunk : chunks_of(range_of(odds.size()))) {
    const Matrix z = features_of(picked(train_, chunk));
    const Matrix inner = times_transposed(z, fitted.anchors);
    const Vector lengths = row_squares(z);
    const Matrix errors = shifted(fitted.at(inner, lengths, norms), -response_.mean) -
                          rows_of(response_.target, chunk);
    const Matrix squares = shifted(inner, norms, -2);
    for (Index i = 0; i < z.rows(); ++i) {
      double error = 0;
      for (Index c = 0; c < errors.cols(); ++c)
        error += std::isnan(y(train_[chunk[i]], c)) ? 0 : errors(i, c) * errors(i, c);
      odds[chunk[i]] *= error * std::sqrt(greater(0.0, row_of(squares, i).minCoeff() + lengths[i]));
    }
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
  Matrix all = Matrix::Zero(size(), n_outputs());
  Matrix half = all;
  double whole = 0, halved = 0, evidence = 0, values = 0;
  for (std::size_t p = 0; p < patterns_.size(); ++p) {
    const Index outputs = std::ssize(patterns_[p].outputs);
    const Index rows = std::ssize(among(inner_.train, patterns_[p].places));
    const RidgeFit fit(rung_.fitting[p], outputs, log_ridge, rung_.anchored.precision);
    if (!fit.holds()) return false;
    const auto error = [&](Index count, Matrix& to) {
      const Matrix own = fit.weights(count);
      put_columns(own, patterns_[p].outputs, to);
      return squared_error(rung_.judging[p], own);
    };
    whole += error(size(), all);
    halved += error(ceil_div(size(), 2), half);
    // Plain sums have no evidence, but then no other ridge is tried.
    if (!rung_.anchored.precision) evidence += fit.evidence(size(), rows);
    values += rows * outputs;
  }
  const double merit = profiled_nats(whole, 1) + evidence / values;
  if (!(merit > rung_.merit)) return false;
  std::tie(rung_.log_ridge, rung_.merit, rung_.score, rung_.halved) =
      std::tuple(log_ridge, merit, profiled_nats(whole, 1), profiled_nats(halved, 1));
  std::tie(rung_.weights, rung_.halved_weights) = std::tie(all, half);
  return true;
}

Matrix Ladder::weights(const Anchored& anchored, const Sums& sums, Index count) const {
  Matrix all = Matrix::Zero(anchored.regressors->anchors.rows(), n_outputs());
  for (std::size_t p = 0; p < patterns_.size(); ++p) {
    workers_->runner.stop().check();
    const Indices& outputs = patterns_[p].outputs;
    std::optional<RidgeFit> fit;
    // Other sums round otherwise, and may need more ridge.
    for (double log_ridge = rung_.log_ridge; !fit || !fit->holds(); ++log_ridge) {
      if (log_ridge > kMostLogRidge)
        throw std::runtime_error("A kernel cannot be fitted. Look for extreme values in X and y.");
      fit.emplace(sums[p], std::ssize(outputs), log_ridge, anchored.precision);
    }
    put_columns(fit->weights(count), outputs, all);
  }
  return all;
}

Kernel Ladder::head(const Anchored& anchored, Matrix weights, Index count) const {
  if (!anchored.precision)
    weights = transposed(times(transposed(weights), anchored.regressors->root));
  Kernel head = features_->head;
  std::tie(head.kind, head.width) = std::tie(form_.kind, form_.width);
  head.anchors = rows_of(anchored.regressors->anchors, 0, count);
  head.duals = rows_of(weights, 0, count);
  head.offset = response_.offset(head.duals);
  return head;
}

Fit Ladder::fit(const Indices& rows) {
  Sums all = rung_.fitting;
  for (std::size_t p = 0; p < all.size(); ++p) all[p] += rung_.judging[p];
  const Member member =
      features_->member(head(rung_.anchored, weights(rung_.anchored, all, needed()), needed()));
  return {{member}, outputs(std::get<Kernel>(member.head), rows)};
}

// See Note [No held-out anchors].
Matrix Ladder::validated() {
  std::vector<Matrix> parts;
  for (const Split& fold : problem_.folds()) {
    const Indices places = places_among(train_, distinct(fold.train));
    if (places == inner_.train) {
      parts.push_back(outputs(
          head(rung_.anchored, needed() == size() ? rung_.weights : rung_.halved_weights, needed()),
          fold.test));
      continue;
    }
    Indices own = among({anchors_.begin(), anchors_.begin() + needed()}, places);
    if (2 * std::ssize(own) < needed()) own = spread_rows(places, needed());  // as with two folds
    const Anchored anchored = anchored_at(own, rung_.log_ridge);
    const Index count = std::ssize(own);
    parts.push_back(outputs(head(anchored, weights(anchored, sums(anchored, places), count), count),
                            fold.test));
  }
  return stacked(parts);
}

Matrix Ladder::outputs(const Kernel& head, const Indices& rows) {
  const Vector norms = row_squares(head.anchors);
  std::vector<Matrix> parts{Matrix(0, n_outputs())};
  for (const Indices& chunk : chunks_of(rows)) parts.push_back(head.at(features_of(chunk), norms));
  return stacked(parts);
}

Ladder::Sums Ladder::sums(const Anchored& anchored, const Indices& places) {
  Sums all;
  all.reserve(patterns_.size());
  for (const Pattern& own : patterns_)
    all.push_back(sum(anchored, among(places, own.places), own.outputs));
  return all;
}

// Its parts are added in the order of the chunks, whoever runs them.
Matrix Ladder::sum(const Anchored& anchored, const Indices& places, const Indices& outputs) {
  const Index side = anchored.regressors->anchors.rows() + std::ssize(outputs);
  const Index each = side * side + kChunkRows * features_->head.center.size();
  const Index at_once = std::clamp<Index>(kValuesAtOnce / each, 1, workers_->capacity());
  const std::vector<Indices> chunks = chunks_of(places);
  Matrix total;
  std::vector<SumTask> tasks;
  for (const Indices& chunk : chunks) {
    tasks.push_back({anchored.regressors, features_of(picked(train_, chunk)),
                     columns_of(rows_of(response_.target, chunk), outputs),
                     entries_of(response_.weight, chunk)});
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
  std::vector<Matrix> parts;
  if (!missing.empty()) parts = raw_features(design, problem_.inputs().picked(missing), runner);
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
