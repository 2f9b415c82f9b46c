#include "fit/posterior/windows.h"

#include <algorithm>
#include <bit>
#include <cstring>

#include "fit/base/algebra.h"
#include "fit/base/statistics.h"

namespace sbay::fit {
namespace {

constexpr std::array kFading{1.0, 1.0 / 8, 1.0 / 27, 1.0 / 64, 1.0 / 125};

// The log gains that a window is tuned among. The evidence is flat over about one step.
constexpr double kLogGainStep = 3;
constexpr double kFirstLogGain = kLeastLogGain + 1;
constexpr auto kLogGains = static_cast<Index>((kMostLogGain - kFirstLogGain) / kLogGainStep);

// The squared norm of a window's features.
double trace_of(const cpu::ShapeRow* own) {
  double sum = 0;
  for (Index s = 0; s < kShapes; ++s) sum += own[s].at[s];
  return sum;
}

}  // namespace

WindowModel::WindowModel(const WindowProblem& problem)
    : sizes_(problem.sizes), rows_(problem.rows) {
  const Index features = problem.x.cols();
  const Vector share = problem.weight / problem.weight.sum();
  mean_ = flat(times(transposed(share), problem.x));
  target_mean_ = flat(times(transposed(share), problem.target));
  Matrix samples =
      scaled_rows(joined(shifted(problem.x, -mean_), shifted(problem.target, -target_mean_)),
                  mapped([](double s) { return std::sqrt(s); }, share));
  if (samples.rows() > samples.cols()) {
    Padded gram(gram_of(samples));
    for (Index r = 0; r < gram.rows(); ++r) gram(r, r) += kRounding * (gram(r, r) + kRounding);
    if (gram.factor()) {
      for (Index r = 0; r < gram.rows(); ++r) std::fill_n(gram.row(r), r, 0);
      samples = gram.matrix();
      triangular_ = true;
    }
  }
  Matrix series = transposed(samples);
  Index start = 0;
  for (const Index size : sizes_) {
    starts_.push_back(start);
    sums_.push_back(levels_of(Padded(rows_of(series, start, size))));
    start += size;
  }
  // A covariate has variance 1, so this gives it the prior information of one row.
  scales_ = Vector::Constant(kShapes * kSlots + features - start, std::sqrt(rows_));
  for (Index j = start; j < features; ++j) row_in(series, j) *= std::sqrt(rows_);
  series = stacked({Matrix::Zero(kShapes * kSlots, series.cols()),
                    rows_of(series, start, series.rows() - start)});
  series_ = Padded(series);
  lengths_.assign(series.rows(), series_.stride());
  gram_ = inner_products(series);
  trial_.features.reset(kShapes, series.cols());
  trial_.products.resize(series.rows() + kShapes);
  cross_.resize(series.rows());
  reciprocals_.resize(scales_.size());
  squares_.resize(target_mean_.size());
  factor_.reset(scales_.size(), series.rows());
  condition();
}

WindowModel::Levels WindowModel::levels_of(Padded cells) {
  Levels levels;
  levels.push_back(std::move(cells));
  while (levels.back().rows() > kSumsPerWindow) {
    const Padded& finer = levels.back();
    Padded sums(ceil_div(finer.rows(), 2), finer.cols());
    for (Index i = 0; i < finer.rows(); ++i)
      add_scaled(1, finer.row(i), finer.cols(), sums.row(i / 2));
    levels.push_back(std::move(sums));
  }
  return levels;
}

Cells WindowModel::cells(const Window& window) const {
  const auto edge = [&](double side) {
    const auto cell = std::lround(window.center + side * window.width / 2);
    return starts_[window.curve] + std::clamp<Index>(cell, 0, sizes_[window.curve]);
  };
  return {edge(-1), edge(1)};
}

Index WindowModel::length_up_to(Index end) const {
  return triangular_ ? cpu::padded<double>(end) : series_.stride();
}

WindowModel::Stencil WindowModel::stencil(const Window& window) const {
  const auto& levels = sums_[window.curve];
  const auto multiple = static_cast<std::uint64_t>(max(window.width / kSumsPerWindow, 1.0));
  const Index level = min<Index>(std::bit_width(multiple), std::ssize(levels)) - 1;
  const auto step = static_cast<Index>(1ULL << static_cast<std::uint64_t>(level));
  const double from = window.center - window.width / 2;
  // Only the sums that lie wholly within cells(window), so that it reads nothing else.
  const auto [start, end] = cells(window);
  const Index offset = starts_[window.curve];
  const Index first = ceil_div(start - offset, step);
  const Index last =
      end - offset == sizes_[window.curve] ? levels[level].rows() : (end - offset) / step;
  Stencil result;
  result.level = level;
  result.step = step;
  result.first = first;
  result.count = std::clamp<Index>(last - first, 0, kMostSums);
  result.length = length_up_to(end);
  const double turn = std::numbers::pi * step / window.width;
  const double phase = turn * (first + 0.5 - from / step);
  const double by_cos = std::cos(turn);
  const double by_sin = std::sin(turn);
  double cos = std::cos(phase);
  double sin = std::sin(phase);
  for (Index i = 0; i < result.count; ++i) {
    Row& row = result.sines[i];
    std::fill(row.at + kShapes, std::end(row.at), 0.0);
    double previous = 0;
    double sine = sin;
#pragma GCC unroll 5
    for (Index s = 0; s < kShapes; ++s) {
      row.at[s] = window.smooth ? sine * kFading[s] : sine;
      previous = std::exchange(sine, 2 * cos * sine - previous);
    }
    sin = std::exchange(cos, cos * by_cos - sin * by_sin) * by_sin + sin * by_cos;
  }
  return result;
}

Matrix WindowModel::Stencil::by_sum() const {
  Matrix result(count, kShapes);
  for (Index i = 0; i < count; ++i) std::copy_n(sines[i].at, kShapes, &result(i, 0));
  return result;
}

void WindowModel::spread(const Window& window, const Stencil& s, const Matrix& by_sum,
                         Matrix& to) const {
  const Index end = min((s.first + by_sum.rows()) * s.step, sizes_[window.curve]);
  for (Index cell = s.first * s.step; cell < end; ++cell) {
    add_scaled(1, &by_sum(cell / s.step - s.first, 0), to.cols(),
               &to(starts_[window.curve] + cell, 0));
  }
}

Matrix WindowModel::shapes(const Window& window) const {
  const Stencil s = stencil(window);
  Matrix result = Matrix::Zero(features(), kShapes);
  spread(window, s, s.by_sum(), result);
  return result;
}

void WindowModel::select(Index except, Given& given) const {
  given.rows.clear();
  given.series.clear();
  for (Index j = 0; j < series_.rows(); ++j) {
    const Index k = j / kShapes;
    if (k < kSlots && (!slots_[k] || k == except)) continue;
    given.rows.push_back(j);
    given.series.push_back({series_.row(j), lengths_[j]});
  }
}

const WindowModel::Row* WindowModel::measure(const Window& window, const Stencil& s,
                                             const Given& given) {
  const cpu::WindowKernels& kernels = cpu::kernels().windows;
  const Padded& sums = sums_[window.curve][s.level];
  Padded& features = trial_.features;
  trial_.window = window;
  trial_.length = s.length;
  kernels.sum_shapes(s.sines.data(), s.count, sums.row(s.first), sums.stride(), s.length,
                     features.row(0));
  std::array<cpu::Series, kShapes> own;
  for (Index i = 0; i < kShapes; ++i) own[i] = {features.row(i), s.length};
  Row* own_products = &trial_.products[given.series.size()];
  kernels.dot_shapes(own[0], features.stride(), given.series.data(), std::ssize(given.series),
                     trial_.products.data());
  kernels.dot_shapes(own[0], features.stride(), own.data(), kShapes, own_products);
  return own_products;
}

std::vector<Window> WindowModel::windows(Index except) const {
  std::vector<Window> found;
  for (Index k = 0; k < kSlots; ++k) {
    if (const auto& window = slots_[k]; window && k != except) found.push_back(*window);
  }
  return found;
}

void WindowModel::place(Index k, const std::optional<Window>& window) {
  if (std::exchange(slots_[k], window) == window || !window) return;
  Given others;
  select(k, others);
  measure(*window, stencil(*window), others);
  put_trial(k, others);
}

void WindowModel::accept(Index k) { put_trial(k, given_); }

void WindowModel::put_trial(Index k, const Given& given) {
  const Row* own = &trial_.products[given.rows.size()];
  const double norm = std::sqrt(trace_of(own));
  const double scale = norm > 0 ? std::exp(trial_.window.log_gain / 2) / norm : 0;
  slots_[k] = trial_.window;
  for (Index s = 0, row = k * kShapes; s < kShapes; ++s, ++row) {
    scales_[row] = scale;
    lengths_[row] = trial_.length;
    std::fill(outer(&scale, 1, trial_.features.row(s), trial_.length, series_.row(row)),
              series_.row(row + 1), 0.0);
    for (std::size_t j = 0; j < given.rows.size(); ++j) {
      gram_(row, given.rows[j]) = gram_(given.rows[j], row) = scale * trial_.products[j].at[s];
    }
    for (Index j = 0; j < kShapes; ++j)
      gram_(row, k * kShapes + j) = scale * (scale * own[s].at[j]);
  }
}

void WindowModel::condition(Index except) {
  select(except, given_);
  const Indices& rows = given_.rows;
  const Index outputs = target_mean_.size();
  const Index size = std::ssize(rows) - outputs;
  const Index rest = series_.rows() - kShapes * kSlots;  // the covariates and y
  const Index of_slots = std::ssize(rows) - rest;
  factor_.reshape(size, size + outputs);
  for (Index r = 0; r < size; ++r) {
    const double* from = &gram_(rows[r], 0);
    double* to = factor_.row(r);
    for (Index c = r - r % kShapes; c < of_slots; c += kShapes)
      std::memcpy(to + c, from + rows[c], kShapes * sizeof(double));
    for (Index c = of_slots; c < size + outputs; ++c) to[c] = from[rows[c]];
    to[r] += 1;
  }
  if (!factor_.factor()) throw std::runtime_error("The windows' features are not finite.");
  for (Index r = 0; r < size; ++r) reciprocals_[r] = 1 / factor_(r, r);
  for (Index c = 0; c < outputs; ++c) {
    double explained = 0;
    for (Index r = 0; r < size; ++r) explained += factor_(r, size + c) * factor_(r, size + c);
    const double whole = gram_(scales_.size() + c, scales_.size() + c);
    squares_[c] = max(whole - explained, kRounding * whole);
  }
}

cpu::Conditioned WindowModel::conditioned() const {
  return {factor_.row(0), reciprocals_.data(), squares_.data(), factor_.stride(),
          factor_.rows(), squares_.size(),     rows_,           kRounding};
}

const WindowModel::Row* WindowModel::whiten(const Window& window) {
  const Row* own = measure(window, stencil(window), given_);
  std::copy_n(trial_.products.begin(), given_.rows.size(), cross_.begin());
  cpu::kernels().windows.whiten_shapes(conditioned(), cross_.data());
  return own;
}

double WindowModel::evidence(const Row* own, double gain) const {
  const double squares = trace_of(own);
  if (!(squares > 0)) return -HUGE_VAL;
  std::array<double, cpu::padded<double>(1)> values{gain / squares};
  cpu::kernels().windows.evidence(conditioned(), cross_.data(), own, 1, values.data());
  return values[0];
}

double WindowModel::gain(const Window& window) {
  return evidence(whiten(window), std::exp(window.log_gain));
}

double WindowModel::slot_gain(Index k) {
  const Index first = k * kShapes;
  Square own{};
  for (Index s = 0; s < kShapes; ++s) std::copy_n(&gram_(first + s, first), kShapes, own[s].at);
  for (std::size_t j = 0; j < given_.rows.size(); ++j)
    std::memcpy(cross_[j].at, &gram_(given_.rows[j], first), kShapes * sizeof(double));
  cpu::kernels().windows.whiten_shapes(conditioned(), cross_.data());
  return evidence(own.data(), trace_of(own.data()));  // they are scaled already
}

double WindowModel::tuned_gain(Window& window) { return tuned(window, whiten(window)); }

void WindowModel::screen() {
  // The given series become solve(U', F) and the residuals, by forward substitution.
  Matrix whitened(std::ssize(given_.rows), series_.cols());
  for (Index j = 0; j < whitened.rows(); ++j) {
    double* own = row_in(whitened, j).data();
    std::copy_n(given_.series[j].values, whitened.cols(), own);
    for (Index k = 0; k < min(j, factor_.rows()); ++k)
      add_scaled(-factor_(k, j), row_of(whitened, k).data(), whitened.cols(), own);
    if (j < factor_.rows()) row_in(whitened, j) *= reciprocals_[j];
  }
  const Padded columns = Padded::transpose_of(whitened);
  screened_.clear();
  for (const Levels& sums : sums_) {
    Padded products;
    products.assign_product(sums[0], columns);
    screened_.push_back(levels_of(std::move(products)));
  }
}

double WindowModel::screened_gain(Window& window, Index number) {
  const Stencil s = stencil(window);
  known_.resize(max(std::ssize(known_), number + 1));
  auto& known = known_[number];
  if (!known) {
    const Row* own = measure(window, s, {});
    known.emplace();
    for (Index i = 0; i < kShapes; ++i) std::copy_n(own[i].at, kShapes, &(*known)[i * kShapes]);
  }
  Square own{};
  for (Index i = 0; i < kShapes; ++i)
    std::memcpy(own[i].at, &(*known)[i * kShapes], kShapes * sizeof(double));
  const Padded& sums = screened_[window.curve][s.level];
  cpu::kernels().windows.mix_shapes(s.sines.data(), s.count, sums.row(s.first), sums.stride(),
                                    sums.cols(), cross_.data());
  return tuned(window, own.data());
}

double WindowModel::tuned(Window& window, const Row* own) const {
  constexpr double kPastTheBest = 5;  // nats
  const double squares = trace_of(own);
  double best = -HUGE_VAL;
  if (!(squares > 0)) return best;
  std::array<double, cpu::padded<double>(kLogGains)> values{std::exp(kFirstLogGain) / squares};
  for (Index step = 1; step < kLogGains; ++step)
    values[step] = values[step - 1] * std::exp(kLogGainStep);
  cpu::kernels().windows.evidence(conditioned(), cross_.data(), own, kLogGains, values.data());
  for (Index step = 0; step < kLogGains && !(values[step] < best - kPastTheBest); ++step) {
    if (values[step] > best) {
      best = values[step];
      window.log_gain = kFirstLogGain + step * kLogGainStep;
    }
  }
  return best;
}

Matrix WindowModel::coefficients(Random* random) {
  const Index size = factor_.rows();
  Matrix weights(size, target_mean_.size());
  for (Index c = 0; c < weights.cols(); ++c) {
    Vector own = factor_.column(size + c);
    for (Index i = 0; random != nullptr && i < size; ++i) {
      own[i] += random->normal() * std::sqrt(squares_[c] / rows_);
    }
    own = factor_.back_substitute(std::move(own));
    for (Index i = 0; i < size; ++i) weights(i, c) = own[i] * scales_[given_.rows[i]];
  }
  Matrix result = Matrix::Zero(features() + 1, weights.cols());
  const Index covariates = scales_.size() - kShapes * kSlots;
  put_block(rows_of(weights, size - covariates, covariates), features() - covariates, 0, result);
  const std::vector<Window> all = windows();
  for (Index k = 0; k < std::ssize(all); ++k) {
    const Stencil s = stencil(all[k]);
    spread(all[k], s, times(s.by_sum(), rows_of(weights, k * kShapes, kShapes)), result);
  }
  for (Index c = 0; c < weights.cols(); ++c) {
    result(features(), c) =
        target_mean_[c] - dot(mean_.data(), column_of(result, c).data(), features());
  }
  return result;
}

}  // namespace sbay::fit
