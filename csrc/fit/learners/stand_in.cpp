#include "fit/learners/stand_in.h"

#include <map>

#include "fit/base/algebra.h"
#include "fit/base/errors.h"
#include "fit/base/statistics.h"

namespace sbay::fit {
namespace {

// Powers of ten, times the mean of K's diagonal. Under the least, rounding would decide.
constexpr int kMostRidge = 1, kLeastRidge = -9;
constexpr Index kJudgedColumns = 32;  // of the stretch: enough to choose the ridge

// R, such that the inverse of a positive definite matrix is R'R.
Matrix inverse_root_of(const Matrix& a) {
  Padded factored(a);
  if (!factored.factor()) fail("The curves are not finite. Look for extreme values in them.");
  Padded root;
  factored.inverse_root(root);
  return root.matrix();
}

// The regressions that each leave one group out.
class LeftOut {
 public:
  LeftOut(Matrix gram, double ridge, const std::map<Index, Indices>& members) : members_(&members) {
    // A constant in every entry is an intercept. Without it, the other rows of a centred column
    // would give away the one that is left out.
    const Vector intercept = Vector::Constant(gram.cols(), 1 + ridge);
    gram = shifted(std::move(gram), intercept);
    for (Index i = 0; i < gram.rows(); ++i) gram(i, i) += ridge;
    root_ = inverse_root_of(gram);
    columns_ = transposed(root_);
  }

  // The product M y.
  Matrix duals(const Matrix& y) const { return times(columns_, times(root_, y)); }

  Matrix errors(Matrix duals) const {
    for (const auto& [group, rows] : *members_) {
      const Matrix own = rows_of(columns_, rows);
      const Matrix root = inverse_root_of(times_transposed(own, own));
      const Matrix solved = times(transposed(root), times(root, rows_of(duals, rows)));
      for (Index i = 0; i < solved.rows(); ++i) row_in(duals, rows[i]) = row_of(solved, i);
    }
    return duals;
  }

 private:
  const std::map<Index, Indices>* members_;
  Matrix root_, columns_;
};

// It lowers the ridge tenfold until the error has twice failed to fall.
double best_ridge(const Matrix& gram, const Matrix& y, const std::map<Index, Indices>& members,
                  const StopFlag& stop) {
  const Matrix judged = columns_of(y, spread_rows(range_of(y.cols()), kJudgedColumns));
  int best = kMostRidge;
  double least = HUGE_VAL;
  for (int power = best; power >= max(kLeastRidge, best - 2); --power) {
    stop.check();
    const LeftOut fits(gram, std::pow(10, power), members);
    const double error = row_squares(fits.errors(fits.duals(judged))).sum();
    if (error < least) std::tie(least, best) = std::pair(error, power);
  }
  return std::pow(10, best);
}

}  // namespace

Matrix stand_in(const Matrix& rest, const Vector& weights, const Matrix& stretch,
                const Indices& groups, Index wanted, const StopFlag& stop) {
  const Indices learnt = spread_rows(range_of(rest.rows()), kStandInRows);
  std::map<Index, Indices> members;  // each group's places among those rows
  for (Index i = 0; i < std::ssize(learnt); ++i) members[groups[learnt[i]]].push_back(i);
  Matrix x = scaled_columns(rows_of(rest, learnt), weights);
  const double size = std::sqrt(row_squares(x).mean());
  // With no rest, the mean of all stands in. That of the other rows would reverse the rows' ranks.
  if (size == 0) return Matrix::Zero(wanted, stretch.cols());
  x *= 1 / size;
  const Matrix gram = inner_products(x);
  const Matrix y = rows_of(stretch, learnt);
  const double ridge = best_ridge(gram, y, members, stop);
  const LeftOut fits(gram, ridge, members);
  const Matrix duals = fits.duals(y);
  const Matrix errors = fits.errors(duals);

  Matrix result = rows_of(stretch, 0, wanted);
  for (Index i = 0; i < std::ssize(learnt) && learnt[i] < wanted; ++i)
    row_in(result, learnt[i]) -= row_of(errors, i);
  const Indices others = rows_without(range_of(wanted), learnt);
  if (others.empty()) return result;

  // Any other row gets the regression on all, less what its group's rows added to that.
  const auto with_intercept = [&](const Matrix& a) {
    return joined(a, Matrix::Constant(a.rows(), 1, std::sqrt(1 + ridge)));
  };
  x = with_intercept(x);
  const Padded slopes(times(transposed(x), duals));
  const Matrix pulls = fits.duals(x);
  for (const Indices& chunk : chunks_of(others, kGramRows)) {
    stop.check();
    const Matrix own = with_intercept(scaled_columns(rows_of(rest, chunk), weights / size));
    Padded product;
    product.assign_product(own, slopes);
    for (Index i = 0; i < own.rows(); ++i) {
      VectorSpan to = row_in(result, chunk[i]);
      to = VectorView(product.row(i), to.size());
      for (const Index j : members[groups[chunk[i]]])
        add_scaled(-row_of(own, i).dot(row_of(pulls, j)), &errors(j, 0), to.size(), to.data());
    }
  }
  return result;
}

}  // namespace sbay::fit
