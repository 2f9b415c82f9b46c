#include "fit/posterior/windows.h"

#include <algorithm>
#include <complex>

#include "fit/base/algebra.h"

namespace sbay::fit {
namespace {

constexpr double kRounding = 1e-13;  // of a sum of squares
constexpr std::array kFading{1.0, 1.0 / 8, 1.0 / 27, 1.0 / 64, 1.0 / 125};
static_assert(kShapes == 5, "five_dots");

}  // namespace

WindowModel::WindowModel(const WindowProblem& problem)
    : sizes_(problem.sizes), rows_(problem.rows) {
  const Index features = problem.x.cols();
  const Index outputs = problem.target.cols();
  const Vector share = problem.weight / problem.weight.sum();
  mean_ = times(transposed(share), problem.x).transpose();
  target_mean_ = times(transposed(share), problem.target).transpose();
  Matrix samples(problem.x.rows(), features + outputs);
  samples << problem.x.rowwise() - mean_.transpose(),
      problem.target.rowwise() - target_mean_.transpose();
  samples = share.cwiseSqrt().asDiagonal() * samples;
  if (samples.rows() > samples.cols()) {
    Padded gram(gram_of(samples));
    gram.view().diagonal().array() += kRounding * (gram.view().diagonal().array() + kRounding);
    if (gram.factor()) samples = gram.view().triangularView<Eigen::Upper>();
  }
  Index start = 0;
  for (const Index size : sizes_) {
    starts_.push_back(start);
    sums_.push_back(levels_of(Padded(transposed(samples.middleCols(start, size)))));
    start += size;
  }
  const Index fixed = samples.cols() - start;
  // A covariate has variance 1, so this gives it the prior information of one row.
  scales_.setConstant(kShapes * kSlots + features - start, std::sqrt(rows_));
  samples.middleCols(start, features - start) *= std::sqrt(rows_);
  series_.reset(kShapes * kSlots + fixed, samples.rows());
  series_.view().bottomRows(fixed) = transposed(samples.rightCols(fixed));
  gram_ = Matrix::Zero(series_.rows(), series_.rows());
  gram_.bottomRightCorner(fixed, fixed) = gram_of(Matrix(samples.rightCols(fixed)));
  condition();
}

WindowModel::Levels WindowModel::levels_of(Padded cells) {
  Levels levels;
  levels.push_back(std::move(cells));
  while (levels.back().rows() > kSumsPerWindow) {
    const Padded& finer = levels.back();
    Padded sums(ceil_div(finer.rows(), 2), finer.view().cols());
    for (Index i = 0; i < finer.rows(); ++i) sums.view().row(i / 2) += finer.view().row(i);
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
  Stencil result{level, step, first, {}};
  result.sines.resize(kShapes, std::clamp<Index>(last - first, 0, kMostSums));
  const double turn = std::numbers::pi * step / window.width;
  const std::complex<double> by = std::polar(1.0, turn);
  std::complex<double> at = std::polar(1.0, turn * (first + 0.5 - from / step));
  for (Index i = 0; i < result.sines.cols(); ++i, at *= by) {
    double previous = 0;
    double sine = at.imag();
    for (Index s = 0; s < kShapes; ++s) {
      result.sines(s, i) = window.smooth ? sine * kFading[s] : sine;
      previous = std::exchange(sine, 2 * at.real() * sine - previous);
    }
  }
  return result;
}

void WindowModel::spread(const Window& window, const Stencil& s, const Matrix& by_sum,
                         Matrix& to) const {
  const Index end = lesser((s.first + by_sum.rows()) * s.step, sizes_[window.curve]);
  for (Index cell = s.first * s.step; cell < end; ++cell) {
    to.row(starts_[window.curve] + cell) += by_sum.row(cell / s.step - s.first);
  }
}

Matrix WindowModel::shapes(const Window& window) const {
  const Stencil s = stencil(window);
  Matrix result = Matrix::Zero(features(), kShapes);
  spread(window, s, s.sines.transpose(), result);
  return result;
}

void WindowModel::measure(const Window& window) {
  const Stencil s = stencil(window);
  own_.assign_product(s.sines, sums_[window.curve][s.level], s.first);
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
  const double norm = own_.view().norm();
  const double scale = norm > 0 ? std::exp(window->log_gain / 2) / norm : 0;
  scales_.segment(k * kShapes, kShapes).setConstant(scale);
  own_.view() *= scale;
  std::copy_n(own_.row(0), kShapes * own_.stride(), series_.row(k * kShapes));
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
  squares_ = gram_.diagonal().tail(outputs);
  for (Index r = 0; r < size; ++r) {
    for (Index c = 0; c <= r; ++c) whitener_.row(c)[r] = root_.row(r)[c];
  }
  for (Index c = 0; c < outputs; ++c) {
    const Vector explained = factor_.view().col(size + c);
    for (Index r = 0; r < size; ++r) {
      whitener_.row(r)[size + c] = -VectorView(whitener_.row(r), size).dot(explained);
    }
    whitener_.row(size + c)[size + c] = 1;
    squares_[c] = greater(squares_[c] - explained.squaredNorm(), kRounding * squares_[c]);
  }
}

WindowModel::Square WindowModel::own_products() const {
  return products_.view().rightCols<kShapes>();
}

double WindowModel::whiten(const Window& window) {
  measure(window);
  multiply(given_);
  cross_.assign_product(products_.view().leftCols(std::ssize(given_)), whitener_);
  return complement(own_products());
}

double WindowModel::complement(const Square& own) {
  const Index size = factor_.rows();
  for (Index i = 0; i < kShapes; ++i) {
    for (Index j = 0; j <= i; ++j) {
      schur_(i, j) =
          own(i, j) - VectorView(cross_.row(i), size).dot(VectorView(cross_.row(j), size));
    }
  }
  return own.trace();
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
      scaled[j] = gain * schur_(i, j) + (i == j ? 1 : 0);
      for (Index k = 0; k < j; ++k) scaled[j] -= scaled[k] * lower(j, k);
      if (j < i) lower(i, j) = scaled[j] * inverse[j];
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
      for (Index k = 0; k < i; ++k) solved[i] -= lower(i, k) * solved[k];
      explained += solved[i] * solved[i] * inverse[i];
    }
    left.add(greater(1 - gain * explained / squares_[c], kRounding));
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
  return complement(gram_.block<kShapes, kShapes>(k * kShapes, k * kShapes)) > 0 ? evidence(1)
                                                                                 : -HUGE_VAL;
}

double WindowModel::tuned_gain(Window& window) { return tuned(window, whiten(window)); }

void WindowModel::survey() {
  Matrix given(series_.view().cols(), std::ssize(given_));
  for (Index j = 0; j < given.cols(); ++j) given.col(j) = VectorView(given_[j], given.rows());
  Padded whitened;
  whitened.assign_product(given, whitener_);
  surveyed_.clear();
  for (const Levels& sums : sums_) {
    Padded products;
    products.assign_product(sums[0].view(), whitened);
    surveyed_.push_back(levels_of(std::move(products)));
  }
}

double WindowModel::surveyed_gain(Window& window, Index number) {
  const Stencil s = stencil(window);
  known_.resize(greater(std::ssize(known_), number + 1));
  std::optional<Square>& own = known_[number];
  if (!own) {
    own_.assign_product(s.sines, sums_[window.curve][s.level], s.first);
    std::vector<const double*> none;
    multiply(none);
    own = own_products();
  }
  cross_.assign_product(s.sines, surveyed_[window.curve][s.level], s.first);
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
  Matrix weights = factor_.view().rightCols(target_mean_.size());
  for (Index c = 0; c < weights.cols(); ++c) {
    for (Index i = 0; random != nullptr && i < size; ++i) {
      weights(i, c) += random->normal() * std::sqrt(squares_[c] / rows_);
    }
    weights.col(c) = factor_.back_substitute(weights.col(c)).cwiseProduct(scales_(active_));
  }
  Matrix result = Matrix::Zero(features() + 1, weights.cols());
  auto slopes = result.topRows(features());
  const Index covariates = scales_.size() - kShapes * kSlots;
  slopes.bottomRows(covariates) = weights.bottomRows(covariates);
  const std::vector<Window> all = windows();
  for (Index k = 0; k < std::ssize(all); ++k) {
    const Stencil s = stencil(all[k]);
    spread(all[k], s, s.sines.transpose().lazyProduct(weights.middleRows(k * kShapes, kShapes)),
           result);
  }
  result.row(features()) = target_mean_.transpose() - mean_.transpose() * slopes;
  return result;
}

}  // namespace sbay::fit
