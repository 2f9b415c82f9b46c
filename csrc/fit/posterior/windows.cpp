#include "fit/posterior/windows.h"

#include <Eigen/Cholesky>
#include <algorithm>

namespace sbay::fit {
namespace {

constexpr double kSumsPerWindow = 16;  // at least, and under twice as many
constexpr double kRounding = 1e-13;    // of a sum of squares

}  // namespace

WindowModel::WindowModel(const WindowProblem& problem)
    : sizes_(problem.sizes), rows_(problem.rows) {
  const Index features = problem.x.cols();
  const Index outputs = problem.target.cols();
  const Vector share = problem.weight / problem.weight.sum();
  mean_ = problem.x.transpose() * share;
  target_mean_ = problem.target.transpose() * share;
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
    std::vector<Padded>& levels = sums_.emplace_back();
    levels.emplace_back(samples.middleCols(start, size).transpose());
    while (levels.back().rows() > kSumsPerWindow) {
      Padded sums(ceil_div(levels.back().rows(), 2), samples.rows());
      for (Index i = 0; i < levels.back().rows(); ++i)
        sums.view().row(i / 2) += levels.back().view().row(i);
      levels.push_back(std::move(sums));
    }
    start += size;
  }
  const Index fixed = samples.cols() - start;
  // A covariate has variance 1, so this gives it the prior information of one row.
  scales_.setConstant(kShapes * kSlots + features - start, std::sqrt(rows_));
  samples.middleCols(start, features - start) *= std::sqrt(rows_);
  columns_.reset(samples.rows(), kShapes * kSlots + fixed);
  columns_.view().rightCols(fixed) = samples.rightCols(fixed);
  gram_ = gram_of(columns_.view());
  condition();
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
  Stencil result{level, step, first, Matrix(kShapes, greater<Index>(last - first, 0))};
  for (Index i = first; i < last; ++i) {
    const double angle = std::numbers::pi * ((i + 0.5) * step - from) / window.width;
    const double twice_cosine = 2 * std::cos(angle);
    double previous = 0;
    double sine = std::sin(angle);
    for (Index s = 1; s <= kShapes; ++s) {
      result.sines(s - 1, i - first) = window.smooth ? sine / (s * s * s) : sine;
      previous = std::exchange(sine, twice_cosine * sine - previous);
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

double WindowModel::measure(const Window& window) {
  const Stencil s = stencil(window);
  own_.assign_product(s.sines, sums_[window.curve][s.level], s.first);
  const double norm = own_.view().norm();
  return norm > 0 ? 1 / norm : 0;
}

std::vector<Window> WindowModel::windows(Index except) const {
  std::vector<Window> found;
  for (Index k = 0; k < kSlots; ++k) {
    if (const auto& window = slots_[k]; window && k != except) found.push_back(*window);
  }
  return found;
}

void WindowModel::place(Index k, const std::optional<Window>& window) {
  slots_[k] = window;
  if (!window) return;
  const double scale = measure(*window) * std::exp(window->log_gain / 2);
  scales_.segment(k * kShapes, kShapes).setConstant(scale);
  own_.view() *= scale;
  columns_.view().middleCols(k * kShapes, kShapes) = own_.view().transpose();
  products_.assign_product(own_.view(), columns_);
  gram_.middleRows(k * kShapes, kShapes) = products_.view();
  gram_.middleCols(k * kShapes, kShapes) = products_.view().transpose();
}

void WindowModel::condition(Index except) {
  active_.clear();
  for (Index j = 0; j < scales_.size(); ++j) {
    const Index k = j / kShapes;
    if (k >= kSlots || (slots_[k] && k != except)) active_.push_back(j);
  }
  const Index size = std::ssize(active_);
  const Index outputs = target_mean_.size();
  factor_.reset(size, 2 * size + outputs);
  for (Index r = 0; r < size; ++r) {
    double* row = factor_.row(r);
    for (Index c = r; c < size; ++c) row[c] = gram_(active_[r], active_[c]);
    row[r] += 1;
    row[size + r] = 1;
    std::copy_n(&gram_(active_[r], scales_.size()), outputs, row + 2 * size);
  }
  if (!factor_.factor()) throw std::runtime_error("The windows' features are not finite.");
  const auto root = factor_.view().middleCols(size, size);
  const Matrix explained = factor_.view().rightCols(outputs);
  whitener_.reset(gram_.rows(), size + outputs);
  whitener_.view().bottomRightCorner(outputs, outputs).setIdentity();
  for (Index r = 0; r < size; ++r) {
    auto row = whitener_.view().row(active_[r]);
    row.head(size) = root.col(r);
    row.tail(outputs) = -row.head(size).lazyProduct(explained);
  }
  const Vector total = gram_.diagonal().tail(outputs);
  squares_ = (total - explained.colwise().squaredNorm().transpose()).cwiseMax(kRounding * total);
}

void WindowModel::whiten() {
  products_.assign_product(own_.view(), columns_);
  cross_.assign_product(products_.view(), whitener_);
  const auto known = cross_.view().leftCols(factor_.rows());
  for (Index i = 0; i < kShapes; ++i) {
    for (Index j = 0; j <= i; ++j) {
      schur_(i, j) = own_.view().row(i).dot(own_.view().row(j)) - known.row(i).dot(known.row(j));
    }
  }
}

// With the Schur complement M [5, 5] and the products r_c [5] with the residuals, A = I + g M gives
//   -C log det A / 2 - (m / 2) sum_c log(1 - g r_c' A^-1 r_c / squares_c).
double WindowModel::evidence(double log_gain) const {
  using Square = decltype(schur_);
  const double g = std::exp(log_gain);
  const Eigen::LLT<Square> factor(Square(g * schur_ + Square::Identity()));
  if (factor.info() != Eigen::Success) return -HUGE_VAL;
  double sum = -std::log(factor.matrixLLT().diagonal().prod()) * squares_.size();
  for (Index c = 0; c < squares_.size(); ++c) {
    if (squares_[c] == 0) continue;
    const Eigen::Matrix<double, kShapes, 1> r = cross_.view().col(factor_.rows() + c);
    const double explained = g * factor.matrixL().solve(r).squaredNorm() / squares_[c];
    sum -= rows_ / 2 * std::log(greater(1 - explained, kRounding));
  }
  return sum;
}

double WindowModel::gain(const Window& window) {
  const double scale = measure(window);
  whiten();
  return scale > 0 ? evidence(window.log_gain + 2 * std::log(scale)) : -HUGE_VAL;
}

double WindowModel::tuned_gain(Window& window) {
  constexpr double kStep = 3;  // the evidence is flat over about this much
  const double scale = measure(window);
  whiten();
  double best = -HUGE_VAL;
  for (int step = 0; scale > 0 && kLeastLogGain + 1 + step * kStep < kMostLogGain; ++step) {
    const double log_gain = kLeastLogGain + 1 + step * kStep;
    const double value = evidence(log_gain + 2 * std::log(scale));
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
