// Each likelihood's quadratic model against finite differences of its own loss.
#include "fit/posterior/likelihood.h"

#include "helpers.h"

namespace sbay::fit {

TEST(Likelihood, GradientsMatchFiniteDifferences) {
  constexpr Index kRows = 12;
  Random random(3);
  const Matrix noise = normal_matrix(kRows, 2, random);
  const Matrix counts = (2 * noise).array().abs().floor();
  const Matrix coin = (noise.col(0).array() > 0).cast<double>();
  Matrix classes(kRows, 2);
  classes << coin, 1 - coin.array();
  Matrix times(kRows, 2);  // with ties
  times << counts.col(1), coin;
  const Vector weights = normal_matrix(kRows, 1, random).array().exp();
  for (const auto& [kind, y] : std::vector<std::pair<const char*, Matrix>>{{"gaussian", noise},
                                                                           {"student_t", noise},
                                                                           {"poisson", counts},
                                                                           {"bernoulli", coin},
                                                                           {"categorical", classes},
                                                                           {"cox", times}}) {
    const auto likelihood = make_likelihood(kind, y, weights);
    const Matrix f = normal_matrix(kRows, likelihood->outputs(), random);
    likelihood->calibrate(f, {}, 2);
    const Matrix gradient = likelihood->quadratic(f).gradient();
    for (Index i = 0; i < f.size(); ++i) {
      Matrix step = Matrix::Zero(f.rows(), f.cols());
      step.data()[i] = 1e-6;
      const double rise = likelihood->losses(f + step).sum() - likelihood->losses(f - step).sum();
      EXPECT_NEAR(gradient.data()[i], rise / 2e-6, 1e-6) << kind;
    }
  }
}

TEST(Likelihood, ALeastSquaresStepReachesTargetsOfAnyNoise) {
  Random random(4);
  Matrix y = normal_matrix(20, 3, random);
  for (Index i = 0; i < y.rows(); ++i) y(i, 2) *= 100;
  const auto likelihood = make_likelihood("gaussian", y, Vector::Ones(y.rows()));
  const Matrix f = likelihood->constant(y.rows());
  likelihood->calibrate(f, {}, 0);
  EXPECT_LT((likelihood->working_response(f).first - y).norm(), 1e-8);
}

TEST(Likelihood, CoxFollowsEfronsRuleForTies) {
  Matrix y(4, 2);
  y << 1, 1, 1, 1, 2, 0, 3, 1;
  const Matrix f = Eigen::Vector4d(1, 2, 3, 4).array().log();
  // The tie: 1 * 2 / (10 * (10 - 3 / 2)). The last event is alone.
  EXPECT_NEAR(make_likelihood("cox", y, Vector::Ones(4))->losses(f).sum(), std::log(85.0 / 2),
              1e-12);
}

}  // namespace sbay::fit
