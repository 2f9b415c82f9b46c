#include "fit/learners/inducing.h"

#include <algorithm>

#include "fit/base/algebra.h"
#include "fit/training/standardize.h"

namespace sbay::fit {
namespace {

constexpr double kWorthDoubling = 0.001;  // nats for each row and output: that share of the RMSE
constexpr Index kChunkRows = 2048;
constexpr Index kKeptValues = 16'000'000;    // of the features, between passes
constexpr Index kValuesAtOnce = 64'000'000;  // in the tasks under way
constexpr double kFirstLogRidge = -4;

// Those that are also among the ascending `kept`.
Indices among(Indices places, const Indices& kept) {
  std::erase_if(places, [&](Index place) { return !std::ranges::binary_search(kept, place); });
  return places;
}

}  // namespace

InducingKernel::InducingKernel(Problem problem, Indices train,
                               std::shared_ptr<const KernelFeatures> features,
                               const Workers& workers, Index most)
    : problem_(std::move(problem)),
      train_(std::move(train)),
      features_(std::move(features)),
      workers_(&workers),
      likelihood_(likelihood_on(*problem_.targets(), train_)) {
  const Index n = std::ssize(train_);
  for (auto [places, outputs] : problem_.targets()->patterns(train_)) {
    outputs.resize(min(std::ssize(outputs), n_outputs()));  // a time and an event have one
    patterns_.push_back({places, outputs});
  }
  const Folds folds = folds_among(problem_.folds(), train_);
  if (!folds.empty()) inner_.test = distinct(folds[0].test);
  // Leave-one-out, say, holds out too few rows to validate on.
  if (const Index count = std::ssize(inner_.test);
      count * kUsualFolds * kUsualFolds < n || 3 * count > 2 * n)
    inner_.test = spread_rows(range_of(n), n / kUsualFolds);
  inner_.train = rows_without(range_of(n), inner_.test);
  for (Pattern& own : patterns_) own.n_train = std::ssize(among(inner_.train, own.places));
  // More than half of many rows would cost much, and add little.
  schedule_ = {std::min<Index>({std::ssize(inner_.train), max(n / 2, kUsualPoints),
                                std::lrint(most / std::sqrt(patterns_.size()))})};
  while (schedule_[0] / 2 >= kLeastPoints) schedule_.insert(schedule_.begin(), schedule_[0] / 2);
  points_ = picked(inner_.train, shuffled(std::ssize(inner_.train), 0));
  // The last stage also tells how its half does.
  std::erase_if(schedule_,
                [top = schedule_.back()](Index c) { return c > kUsualPoints && c < top; });
}

void InducingKernel::start(const KernelForm& form) {
  if (size_ > 0 && form == form_) return;
  form_ = form;
  size_ = schedule_[0];
  fit_about(likelihood_->constant(std::ssize(train_)));
  expected_score_ =
      stage_.score + (size_ < schedule_.back() && gains() ? stage_.score - stage_.halved : 0);
}

void InducingKernel::refine() {
  Matrix f = likelihood_->constant(std::ssize(train_));
  for (int step = 0; likelihood_->is_nonlinear() && step < kKernelRefits; ++step) {
    f = stepped(f, fit(train_).outputs);
    fit_about(f);
  }
}

void InducingKernel::fit_about(const Matrix& f) {
  likelihood_->calibrate(f, {}, 0);
  response_ = centred_response(*likelihood_, f);
  step(kFirstLogRidge, {4, 2, 1});
}

bool InducingKernel::gains() const { return stage_.score > stage_.halved + kWorthDoubling; }

bool InducingKernel::grow(Index most, bool by_error) {
  const Index before = size_;
  for (const Index count : schedule_) {
    if (count <= size_ || count > most || !gains()) continue;
    if (by_error) draw_by_error();
    size_ = count;
    // By then the best ridge hardly moves, and each one tried costs much.
    step(stage_.log_ridge, count > kUsualPoints ? std::vector<double>() : std::vector{1.5});
  }
  return size_ > before;
}

// Weighted sampling without replacement, by exponential keys.
void InducingKernel::draw_by_error() {
  const Indices open(points_.begin() + size_, points_.end());
  const Matrix f = outputs(head(stage_.inducing, stage_.weights, size_), picked(train_, open));
  const Vector squares = row_squares(shifted(f, -response_.mean) - rows_of(response_.target, open));
  Random random(size_);
  const Vector keys = mapped(
      [&](double square, double weight) {
        return -std::log(random.uniform()) / (square * weight + 1e-100);
      },
      squares, entries_of(response_.weight, open));
  std::ranges::copy(picked(open, order_of(keys)), points_.begin() + size_);
}

InducingKernel::Inducing InducingKernel::inducing_at(const Indices& places, double log_ridge) {
  Matrix points = features_of(picked(train_, places));
  Inducing inducing;
  if (size_ > kUsualPoints)
    inducing.precision = Regressors::plain_precision(form_, points, std::ssize(train_), log_ridge);
  inducing.regressors = std::make_shared<Regressors>(
      inducing.precision ? Regressors{form_, std::move(points), {}}
                         : Regressors::whitened(form_, std::move(points)));
  return inducing;
}

void InducingKernel::step(double log_ridge, const std::vector<double>& steps) {
  stage_ = {};
  stage_.inducing = inducing_at({points_.begin(), points_.begin() + size_}, log_ridge);
  stage_.training = sums(stage_.inducing, inner_.train);
  stage_.validation = sums(stage_.inducing, inner_.test);
  while (!improves(log_ridge) && log_ridge < kMostLogRidge) log_ridge += 2;
  for (const double length : steps) {
    const double from = stage_.log_ridge;
    for (const double way : {-length, length}) {
      for (bool on = stage_.log_ridge == from; on;) on = improves(stage_.log_ridge + way);
    }
  }
}

bool InducingKernel::improves(double log_ridge) {
  workers_->runner.stop().check();
  if (log_ridge < kLeastLogRidge || log_ridge > kMostLogRidge) return false;
  Matrix all = Matrix::Zero(size_, n_outputs());
  Matrix half = all;
  double whole = 0, halved = 0, evidence = 0, values = 0;
  for (std::size_t p = 0; p < patterns_.size(); ++p) {
    const Index outputs = std::ssize(patterns_[p].outputs);
    const Index rows = patterns_[p].n_train;
    const RidgeFit fit(stage_.training[p], outputs, log_ridge, stage_.inducing.precision);
    if (!fit.holds()) return false;
    const auto error = [&](Index count, Matrix& to) {
      const Matrix own = fit.weights(count);
      put_entries(own, range_of(own.rows()), patterns_[p].outputs, to);
      return squared_error(stage_.validation[p], own);
    };
    whole += error(size_, all);
    halved += error(ceil_div(size_, 2), half);
    // Plain sums have no evidence, but then no other ridge is tried.
    if (!stage_.inducing.precision) evidence += fit.evidence(size_, rows);
    values += rows * outputs;
  }
  const double merit = profiled_nats(whole, 1) + evidence / values;
  if (!(merit > stage_.merit)) return false;
  std::tie(stage_.log_ridge, stage_.merit, stage_.score, stage_.halved) =
      std::tuple(log_ridge, merit, profiled_nats(whole, 1), profiled_nats(halved, 1));
  std::tie(stage_.weights, stage_.halved_weights) = std::tie(all, half);
  return true;
}

Matrix InducingKernel::weights(const Inducing& inducing, const Sums& sums, Index count) const {
  Matrix all = Matrix::Zero(inducing.regressors->anchors.rows(), n_outputs());
  for (std::size_t p = 0; p < patterns_.size(); ++p) {
    workers_->runner.stop().check();
    const Indices& outputs = patterns_[p].outputs;
    std::optional<RidgeFit> fit;
    // Other sums round otherwise, and may need more ridge.
    for (double log_ridge = stage_.log_ridge; !fit || !fit->holds(); ++log_ridge) {
      if (log_ridge > kMostLogRidge)
        throw std::runtime_error("A kernel cannot be fitted. Look for extreme values in X and y.");
      fit.emplace(sums[p], std::ssize(outputs), log_ridge, inducing.precision);
    }
    const Matrix own = fit->weights(count);
    put_entries(own, range_of(own.rows()), outputs, all);
  }
  return all;
}

Kernel InducingKernel::head(const Inducing& inducing, Matrix weights, Index count) const {
  if (!inducing.precision)
    weights = transposed(times(transposed(weights), inducing.regressors->root));
  Kernel head = features_->head;
  std::tie(head.kind, head.width) = std::tie(form_.kind, form_.width);
  head.anchors = rows_of(inducing.regressors->anchors, 0, count);
  head.duals = rows_of(weights, 0, count);
  head.offset = response_.offset(head.duals);
  return head;
}

Fit InducingKernel::fit(const Indices& rows) {
  Sums all = stage_.training;
  for (std::size_t p = 0; p < all.size(); ++p) all[p] += stage_.validation[p];
  const Member member =
      features_->member(head(stage_.inducing, weights(stage_.inducing, all, needed()), needed()));
  return {member, outputs(std::get<Kernel>(member.head), rows)};
}

// See Note [No held-out inducing points].
Matrix InducingKernel::validated() {
  std::vector<Matrix> parts;
  for (const Split& fold : problem_.folds()) {
    const Indices places = places_among(train_, distinct(fold.train));
    if (places == inner_.train) {
      parts.push_back(
          outputs(head(stage_.inducing, needed() == size_ ? stage_.weights : stage_.halved_weights,
                       needed()),
                  fold.test));
      continue;
    }
    Indices own = among({points_.begin(), points_.begin() + needed()}, places);
    if (2 * std::ssize(own) < needed()) own = spread_rows(places, needed());  // as with two folds
    const Inducing inducing = inducing_at(own, stage_.log_ridge);
    const Index count = std::ssize(own);
    parts.push_back(outputs(head(inducing, weights(inducing, sums(inducing, places), count), count),
                            fold.test));
  }
  return stacked(parts);
}

Matrix InducingKernel::outputs(const Kernel& head, const Indices& rows) {
  const Vector norms = row_squares(head.anchors);
  std::vector<Matrix> parts{Matrix(0, n_outputs())};
  for (const Indices& chunk : chunks_of(rows, kChunkRows))
    parts.push_back(head.at(features_of(chunk), norms));
  return stacked(parts);
}

InducingKernel::Sums InducingKernel::sums(const Inducing& inducing, const Indices& places) {
  Sums all;
  all.reserve(patterns_.size());
  for (const Pattern& own : patterns_)
    all.push_back(sum(inducing, among(places, own.places), own.outputs));
  return all;
}

// Its parts are added in the order of the chunks, whoever runs them.
Matrix InducingKernel::sum(const Inducing& inducing, const Indices& places,
                           const Indices& outputs) {
  const Index side = inducing.regressors->anchors.rows() + std::ssize(outputs);
  const Index each = side * side + kChunkRows * features_->head.center.size();
  const Index at_once = std::clamp<Index>(kValuesAtOnce / each, 1, workers_->capacity());
  // At least two, for a second thread, unless they would be too small to be worth it.
  const std::vector<Indices> chunks =
      chunks_of(places, std::clamp(ceil_div(std::ssize(places), 2), kChunkRows / 8, kChunkRows));
  Matrix total;
  std::vector<SumTask> tasks;
  for (const Indices& chunk : chunks) {
    tasks.push_back({inducing.regressors, features_of(picked(train_, chunk)),
                     columns_of(rows_of(response_.target, chunk), outputs),
                     entries_of(response_.weight, chunk)});
    if (std::ssize(tasks) < at_once && &chunk != &chunks.back()) continue;
    for (Matrix& part : workers_->run(std::exchange(tasks, {})))
      total.size() == 0 ? total = std::move(part) : total += part;
  }
  return chunks.empty() ? Matrix::Zero(side, side) : total;
}

Matrix InducingKernel::features_of(const Indices& rows) {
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
