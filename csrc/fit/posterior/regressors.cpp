#include "fit/posterior/regressors.h"

#include "fit/base/algebra.h"
#include "fit/base/errors.h"
#include "fit/base/statistics.h"
#include "fit/posterior/kernel.h"

namespace sbay::fit {
namespace {

constexpr Index kBlock = 240;  // rows, and columns of the triangle, that go together

Matrix kernel_among(const KernelForm& form, const Matrix& anchors) {
  const Vector norms = row_squares(anchors);
  return shifted(form(inner_products(anchors), norms, norms), Vector::Ones(norms.size()));
}

}  // namespace

// The jitter times the ridge must outweigh the sums' rounding, and the jitter alone must be far
// below the least variance that the rows can resolve.
std::optional<Matrix> Regressors::plain_precision(const KernelForm& form, const Matrix& anchors,
                                                  Index rows, double log_ridge) {
  const double ridge = std::exp(log_ridge);
  const double jitter = 1e-11 * rows / ridge;
  if (jitter > 0.1 * ridge * anchors.rows() / rows) return {};
  Matrix precision = kernel_among(form, anchors);
  for (Index r = 0; r < precision.rows(); ++r) precision(r, r) += jitter;
  return precision;
}

Regressors Regressors::whitened(const KernelForm& form, Matrix anchors) {
  const Index m = anchors.rows();
  const Matrix kernel = kernel_among(form, anchors);
  Padded system(m, m);
  for (int log_jitter = kLeastLogRidge; log_jitter <= 0; log_jitter += 2) {
    for (Index r = 0; r < m; ++r) {
      std::copy_n(&kernel(r, r), m - r, system.row(r) + r);
      system(r, r) += std::exp(log_jitter);
    }
    if (!system.factor()) continue;
    Padded root;
    system.inverse_root(root);
    return {form, std::move(anchors), root.matrix()};
  }
  throw std::runtime_error("A kernel cannot be factored. Look for extreme values in X.");
}

Matrix run_task(const SumTask& task, const StopFlag& stop) {
  [[maybe_unused]] const FlushDenormals flush;
  const auto& [form, anchors, root] = *task.regressors;
  const Index m = anchors.rows();
  const Index outputs = task.target.cols();
  check_saved(m > 0 && (root.rows() == m || root.rows() == 0) && root.cols() == root.rows() &&
                  task.z.cols() == anchors.cols() && task.target.rows() == task.z.rows() &&
                  task.weight.size() == task.z.rows(),
              "task");
  const Vector norms = row_squares(anchors);
  const Padded columns = Padded::transpose_of(anchors);
  std::vector<Padded> panels;  // of root', each only down to the diagonal
  for (Index left = 0; left < root.rows(); left += kBlock) {
    const Index width = min(kBlock, m - left);
    panels.push_back(Padded::transpose_of(block_of(root, left, 0, width, left + width)));
  }
  Padded sums(m + outputs, m + outputs);
  Padded rows(kBlock, m + outputs);
  Padded inner;
  Padded part;
  for (Index top = 0; top < task.z.rows(); top += kBlock) {
    stop.check();
    const Matrix z = rows_of(task.z, top, min(kBlock, task.z.rows() - top));
    inner.assign_product(z, columns);
    const Matrix k = shifted(form(inner.matrix(), row_squares(z), norms), Vector::Ones(m));
    for (const Padded& panel : panels) {
      part.assign_product(k.data(), k.rows(), panel.rows(), m, panel);
      for (Index i = 0; i < k.rows(); ++i)
        std::copy_n(part.row(i), part.cols(), rows.row(i) + panel.rows() - panel.cols());
    }
    for (Index i = 0; i < k.rows(); ++i) {
      if (panels.empty()) std::copy_n(&k(i, 0), m, rows.row(i));
      std::copy_n(&task.target(top + i, 0), outputs, rows.row(i) + m);
      VectorSpan(rows.row(i), m + outputs) *= std::sqrt(task.weight[top + i]);
    }
    sums.add_gram(rows, k.rows());
  }
  return sums.symmetric();
}

RidgeFit::RidgeFit(const Matrix& sums, Index outputs, double log_ridge,
                   const std::optional<Matrix>& precision)
    : system_(sums.rows() - outputs, sums.cols()), log_ridge_(log_ridge) {
  [[maybe_unused]] const FlushDenormals flush;
  for (Index r = 0; r < system_.rows(); ++r) {
    std::copy_n(&sums(r, r), sums.cols() - r, system_.row(r) + r);
    if (precision) {
      add_scaled(std::exp(log_ridge), &(*precision)(r, r), system_.rows() - r, system_.row(r) + r);
    } else {
      system_(r, r) += std::exp(log_ridge);
    }
  }
  for (Index c = system_.rows(); c < sums.rows(); ++c) squares_ += sums(c, c);
  holds_ = system_.factor();
}

// The factor of a leading block is that block of the factor.
Matrix RidgeFit::weights(Index count) const {
  Matrix result = Matrix::Zero(system_.rows(), system_.cols() - system_.rows());
  for (Index c = 0; c < result.cols(); ++c)
    put_block(system_.back_substitute(entries_of(system_.column(system_.rows() + c), 0, count)), 0,
              c, result);
  return result;
}

double RidgeFit::evidence(Index count, Index rows) const {
  const Index outputs = system_.cols() - system_.rows();
  double left = squares_;
  LogProduct determinant;
  for (Index r = 0; r < count; ++r) {
    const double* whitened = system_.row(r) + system_.rows();
    left -= dot(whitened, whitened, outputs);
    determinant.add(system_.row(r)[r]);
  }
  return profiled_nats(max(left, kRounding * squares_), rows * outputs) -
         outputs * (determinant.value() - count * log_ridge_ / 2);
}

double squared_error(const Matrix& sums, const Matrix& weights) {
  const Index outputs = weights.cols();
  const Matrix both = stacked({weights, -Matrix::Identity(outputs, outputs)});
  return max(flat(times(sums, both)).dot(flat(both)),
             kRounding * entries_of(sums.diagonal(), weights.rows(), outputs).sum());
}

}  // namespace sbay::fit
