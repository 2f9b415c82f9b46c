// The subset of regressors against dense algebra, and the formats that anchors are rounded to.
#include "fit/posterior/regressors.h"

#include <Eigen/Cholesky>

#include "fit/base/algebra.h"
#include "fit/data/inputs.h"
#include "helpers.h"

namespace sbay::fit {

TEST(Regressors, PlainAndWhitenedSumsSolveTheNormalEquations) {
  Random random(0);
  const Matrix z = normal_matrix(300, 4, random);
  const Matrix y = normal_matrix(300, 2, random);
  const Vector weight = Vector::LinSpaced(300, 0.5, 1.5);
  const KernelForm form{"matern", 2};
  const Matrix anchors = rows_of(z, 0, 250);
  const Matrix all = shifted(
      form(times_transposed(z, anchors), row_squares(z), row_squares(anchors)), Vector::Ones(250));
  const Regressors whitened = Regressors::whitened(form, anchors);
  const auto sums = [&](const Regressors& own) {
    return run_task({std::make_shared<Regressors>(own), z, y, weight}, StopFlag());
  };
  const Matrix white = sums(whitened);
  const RidgeFit fit(white, 2, 0);
  const RidgeFit plain(sums({form, anchors, {}}), 2, 0,
                       Regressors::plain_precision(form, anchors, 300, 0));
  for (const Index count : {250, 20}) {
    const Matrix k = columns_of(all, 0, count);
    const Matrix left = transposed(scaled_rows(k, weight));
    const Matrix duals =
        Eigen::LLT<Matrix>(Matrix(times(left, k) + rows_of(k, 0, count))).solve(times(left, y));
    const Matrix expected = times(k, duals);
    EXPECT_LT(distance(times(times_transposed(all, whitened.root), fit.weights(count)), expected),
              1e-5);
    EXPECT_LT(distance(times(all, plain.weights(count)), expected), 1e-5);
    EXPECT_NEAR(squared_error(white, fit.weights(count)), row_squares(expected - y).dot(weight),
                1e-4);
  }
  EXPECT_FALSE(Regressors::plain_precision(form, anchors, 300, -15));
}

TEST(Regressors, WithEveryRowAnAnchorTheEvidenceIsTheProcesss) {
  Random random(1);
  const Matrix z = normal_matrix(30, 3, random);
  const Matrix y = normal_matrix(30, 1, random);
  const KernelForm form{"gaussian", 0.4};
  const Matrix k = form(inner_products(z), row_squares(z), row_squares(z));
  const Eigen::LLT<Matrix> factor(
      Matrix(k + Matrix::Ones(30, 30) + std::exp(-1) * Matrix::Identity(30, 30)));
  const double expected = -15 * std::log(flat(factor.solve(y)).dot(flat(y))) -
                          factor.matrixLLT().diagonal().array().log().sum();
  const SumTask task{std::make_shared<Regressors>(Regressors::whitened(form, z)), z, y,
                     Vector::Ones(30)};
  EXPECT_NEAR(RidgeFit(run_task(task, StopFlag()), 1, -1).evidence(30, 30), expected, 1e-6);
}

TEST(FloatFormat, AnArrayTakesTheNarrowestThatHoldsIt) {
  EXPECT_EQ(kHalf(0.1), 0.0999755859375);
  EXPECT_EQ(kSingle(0.1), static_cast<double>(0.1F));
  for (const auto& [value, type] : {std::pair(kHalf(-0.1), "<f2"),
                                    {0x1p-24, "<f2"},
                                    {65504, "<f2"},
                                    {65536, "<f4"},
                                    {0x1p-25, "<f4"},
                                    {0.1, "<f8"},
                                    {0x1p128, "<f8"}}) {
    const Vector values{{0, value}};
    const NdArray array = NdArray::narrow_copy_of(values.data(), {2});
    EXPECT_EQ(array.type(), type) << value;
    EXPECT_EQ(distance(matrix_of(array), values), 0) << value;
  }
}

}  // namespace sbay::fit
