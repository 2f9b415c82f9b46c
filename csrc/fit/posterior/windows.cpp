#include "fit/posterior/windows.h"

#include <algorithm>
#include <complex>

#include "fit/base/algebra.h"
#include "fit/base/statistics.h"

namespace sbay::fit {
namespace {

constexpr std::array kFading{1.0, 1.0 / 8, 1.0 / 27, 1.0 / 64, 1.0 / 125};
static_assert(kShapes == 5, "five_dots");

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
  gram_ = inner_products(series);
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

WindowModel::Stencil WindowModel::stencil(const Window& window) const {
  const auto& levels = sums_[window.curve];
  const auto level =
      std::clamp<Index>(std::ilogb(window.width / kSumsPerWindow), 0, std::ssize(levels) - 1);
  const auto step = static_cast<Index>(std::ldexp(1, static_cast<int>(level)));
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
  const double turn = std::numbers::pi * step / window.width;
  const std::complex<double> by = std::polar(1.0, turn);
  std::complex<double> at = std::polar(1.0, turn * (first + 0.5 - from / step));
  for (Index i = 0; i < result.count; ++i, at *= by) {
    double previous = 0;
    double sine = at.imag();
    for (Index s = 0; s < kShapes; ++s) {
      result.sines[s * result.count + i] = window.smooth ? sine * kFading[s] : sine;
      previous = std::exchange(sine, 2 * at.real() * sine - previous);
    }
  }
  return result;
}

Matrix WindowModel::Stencil::by_sum() const {
  return transposed(MatrixView(sines.data(), kShapes, count));
}

void WindowModel::Stencil::apply(const Levels& sums, Padded& to) const {
  to.assign_product(sines.data(), kShapes, count, count, sums[level], first);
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

void WindowModel::measure(const Window& window) {
  stencil(window).apply(sums_[window.curve], own_);
}

void WindowModel::multiply(std::vector<const double*>& rows) {
  for (Index s = 0; s < kShapes; ++s) rows.push_back(own_.row(s));
  products_.reshape(kShapes, std::ssize(rows));
  cpu::kernels().five_dots(own_.row(0), rows.data(), std::ssize(rows), own_.stride(),
                           products_.row(0), products_.stride());
  rows.resize(rows.size() - kShapes);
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
  measure(*window);
  const Index size = kShapes * own_.stride();  // the padding is zero
  const double norm = std::sqrt(dot(own_.row(0), own_.row(0), size));
  const double scale = norm > 0 ? std::exp(window->log_gain / 2) / norm : 0;
  std::fill_n(&scales_[k * kShapes], kShapes, scale);
  VectorSpan(own_.row(0), size) *= scale;
  std::copy_n(own_.row(0), size, series_.row(k * kShapes));
  Indices others;
  std::vector<const double*> rows;
  for (Index j = 0; j < series_.rows(); ++j) {
    if (j / kShapes == k || (j < kShapes * kSlots && !slots_[j / kShapes])) continue;
    others.push_back(j);
    rows.push_back(series_.row(j));
  }
  multiply(rows);
  for (Index s = 0; s < kShapes; ++s) others.push_back(k * kShapes + s);
  for (Index s = 0; s < kShapes; ++s) {
    for (Index j = 0; j < std::ssize(others); ++j) {
      gram_(k * kShapes + s, others[j]) = gram_(others[j], k * kShapes + s) = products_.row(s)[j];
    }
  }
}

void WindowModel::condition(Index except) {
  active_.clear();
  given_.clear();
  for (Index j = 0; j < series_.rows(); ++j) {
    const Index k = j / kShapes;
    if (k < kSlots && (!slots_[k] || k == except)) continue;
    given_.push_back(series_.row(j));
    if (j < scales_.size()) active_.push_back(j);
  }
  const Index size = std::ssize(active_);
  const Index outputs = target_mean_.size();
  factor_.reset(size, size + outputs);
  for (Index r = 0; r < size; ++r) {
    double* row = factor_.row(r);
    for (Index c = r; c < size; ++c) row[c] = gram_(active_[r], active_[c]);
    row[r] += 1;
    std::copy_n(&gram_(active_[r], scales_.size()), outputs, row + size);
  }
  if (!factor_.factor()) throw std::runtime_error("The windows' features are not finite.");
  factor_.inverse_root(root_);
  whitener_.reset(size + outputs, size + outputs);
  squares_.resize(outputs);
  for (Index r = 0; r < size; ++r) {
    for (Index c = 0; c <= r; ++c) whitener_.row(c)[r] = root_.row(r)[c];
  }
  for (Index c = 0; c < outputs; ++c) {
    const Vector explained = factor_.column(size + c);
    for (Index r = 0; r < size; ++r) {
      whitener_.row(r)[size + c] = -dot(whitener_.row(r), explained.data(), size);
    }
    whitener_.row(size + c)[size + c] = 1;
    const double whole = gram_(scales_.size() + c, scales_.size() + c);
    squares_[c] = max(whole - explained.dot(explained), kRounding * whole);
  }
}

WindowModel::Square WindowModel::square_at(const double* corner, Index stride) {
  Square square;
  for (Index s = 0; s < kShapes; ++s) std::copy_n(corner + s * stride, kShapes, square[s].begin());
  return square;
}

WindowModel::Square WindowModel::own_products() const {
  return square_at(products_.row(0) + products_.cols() - kShapes, products_.stride());
}

double WindowModel::whiten(const Window& window) {
  measure(window);
  multiply(given_);
  cross_.assign_product(products_, whitener_);
  return complement(own_products());
}

double WindowModel::complement(const Square& own) {
  const Index size = factor_.rows();
  double trace = 0;
  for (Index i = 0; i < kShapes; ++i) {
    for (Index j = 0; j <= i; ++j)
      schur_[i][j] = own[i][j] - dot(cross_.row(i), cross_.row(j), size);
    trace += own[i][i];
  }
  return trace;
}

// With the Schur complement M [5, 5] and the products r_c [5] with the residuals, A = I + g M gives
//   -C log det A / 2 - (m / 2) sum_c log(1 - g r_c' A^-1 r_c / squares_c).
double WindowModel::evidence(double gain) const {
  // A = L D L'
  Square lower;
  std::array<double, kShapes> inverse;  // of D
  double determinant = 1;
#pragma GCC unroll 5
  for (Index i = 0; i < kShapes; ++i) {
    std::array<double, kShapes> scaled;  // row i of L D
#pragma GCC unroll 5
    for (Index j = 0; j <= i; ++j) {
      scaled[j] = gain * schur_[i][j] + (i == j ? 1 : 0);
      for (Index k = 0; k < j; ++k) scaled[j] -= scaled[k] * lower[j][k];
      if (j < i) lower[i][j] = scaled[j] * inverse[j];
    }
    if (!(scaled[i] > 0)) return -HUGE_VAL;
    inverse[i] = 1 / scaled[i];
    determinant *= scaled[i];
  }
  LogProduct left;
  for (Index c = 0; c < squares_.size(); ++c) {
    if (squares_[c] == 0) continue;
    std::array<double, kShapes> solved;
    double explained = 0;
#pragma GCC unroll 5
    for (Index i = 0; i < kShapes; ++i) {
      solved[i] = cross_.row(i)[factor_.rows() + c];
      for (Index k = 0; k < i; ++k) solved[i] -= lower[i][k] * solved[k];
      explained += solved[i] * solved[i] * inverse[i];
    }
    left.add(max(1 - gain * explained / squares_[c], kRounding));
  }
  return -(squares_.size() * std::log(determinant) + rows_ * left.value()) / 2;
}

double WindowModel::gain(const Window& window) {
  const double squares = whiten(window);
  return squares > 0 ? evidence(std::exp(window.log_gain) / squares) : -HUGE_VAL;
}

double WindowModel::slot_gain(Index k) {
  const Index size = std::ssize(active_);
  Matrix products(kShapes, std::ssize(given_));
  for (Index s = 0; s < kShapes; ++s) {
    for (Index j = 0; j < products.cols(); ++j) {
      products(s, j) = gram_(k * kShapes + s, j < size ? active_[j] : scales_.size() + j - size);
    }
  }
  cross_.assign_product(products, whitener_);
  return complement(square_at(&gram_(k * kShapes, k * kShapes), gram_.cols())) > 0 ? evidence(1)
                                                                                   : -HUGE_VAL;
}

double WindowModel::tuned_gain(Window& window) { return tuned(window, whiten(window)); }

void WindowModel::screen() {
  Matrix given(std::ssize(given_), series_.cols());
  for (Index j = 0; j < given.rows(); ++j) row_in(given, j) = VectorView(given_[j], given.cols());
  Padded whitened;
  whitened.assign_product(transposed(given), whitener_);
  screened_.clear();
  for (const Levels& sums : sums_) {
    Padded products;
    products.assign_product(sums[0], whitened);
    screened_.push_back(levels_of(std::move(products)));
  }
}

double WindowModel::screened_gain(Window& window, Index number) {
  const Stencil s = stencil(window);
  known_.resize(max(std::ssize(known_), number + 1));
  std::optional<Square>& own = known_[number];
  if (!own) {
    s.apply(sums_[window.curve], own_);
    std::vector<const double*> none;
    multiply(none);
    own = own_products();
  }
  s.apply(screened_[window.curve], cross_);
  return tuned(window, complement(*own));
}

double WindowModel::tuned(Window& window, double squares) const {
  constexpr double kStep = 3;         // the evidence is flat over about this much
  constexpr double kPastTheBest = 5;  // nats
  double best = -HUGE_VAL;
  for (int step = 0; squares > 0 && kLeastLogGain + 1 + step * kStep < kMostLogGain; ++step) {
    const double log_gain = kLeastLogGain + 1 + step * kStep;
    const double value = evidence(std::exp(log_gain) / squares);
    if (value < best - kPastTheBest) break;
    if (value > best) {
      best = value;
      window.log_gain = log_gain;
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
    for (Index i = 0; i < size; ++i) weights(i, c) = own[i] * scales_[active_[i]];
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
