// Bases, preprocessing, kernels and the other parts of a model, against dense algebra.
#include <Eigen/Cholesky>

#include "core/gate.h"
#include "fit/base/statistics.h"
#include "fit/data/trace.h"
#include "fit/learners/filters.h"
#include "fit/learners/preprocessing.h"
#include "fit/model/intervals.h"
#include "fit/posterior/kernel.h"
#include "fit/training/ordinary.h"
#include "toy.h"

namespace sbay::fit {
namespace {

// [24]: a function of each feature's place.
template <class Function>
Matrix along(const Design& design, Function function) {
  return transposed(mapped(function, design.bases[0].places()));
}

}  // namespace

TEST(Resampled, FillsEachStretchFromItsOwnPoints) {
  CurveSpec spec{"", Vector::LinSpaced(10, 0, 9), {0, 9}, {}, {}, {}, true};
  spec.readable = stretches_of({0.5, 3.5, 5.5, 6.5, 7.5, 8.5});
  CurveRows rows{Matrix(1, 5), Matrix(1, 5)};
  rows.grid << 6.25, 4, 2.25, 1.75, 1.25;
  rows.values << 7, 100, 4, 3, 1;
  const CurveRows found = resampled(spec, rows);
  Matrix expected(2, 4);  // the slope carries on for one step, and one point is held
  expected << 1, 2, 3, 6, 0, 3.5, 5, 7;
  EXPECT_EQ(distance(columns_of(stacked({found.grid, found.values}), 0, 4), expected), 0);
  EXPECT_TRUE(std::isnan(found.values(4)));
}

TEST(Basis, IntegralsAndGramMatchTheMidpointRule) {
  const Basis basis{unit_knots(7, 3), 3, {}};
  Matrix values = Matrix::Zero(2000, 7);
  for (Index i = 0; i < 2000; ++i) {
    const LocalBasis at(basis.knots.data(), 7, 3, (i + 0.5) / 2000);
    for (Index r = 0; r < 4; ++r) values(i, at.first + r) = at.values[r];
  }
  EXPECT_LT(distance(basis.integrals(), column_means(values)), 1e-6);
  EXPECT_LT(distance(basis.gram() / basis.gram().sum(), gram_of(values) / 2000), 1e-6);
}

TEST(Preprocessing, DerivativesOfAParabola) {
  Toy toy;
  const Design& design = *toy.problem.cells(toy.runner).design;
  const Matrix parabola = along(design, [](double t) { return 3 * t * t; });
  EXPECT_LT(distance(derivative_map(design, 2).apply(parabola), Matrix::Constant(1, 24, 6)), 1e-9);
  const Matrix line = along(design, [](double t) { return 1 - 5 * t; });
  EXPECT_LT(distance(derivative_map(design, 1).apply(line), Matrix::Constant(1, 24, -5)), 1e-9);
}

TEST(Preprocessing, TheSharpenerGivesThePointsBack) {
  Toy toy;
  const auto [design, sample] = toy.problem.cells(toy.runner);
  const Matrix points = sharpener(*design).apply(sample->x) * (design->scale[1] * 23);
  EXPECT_LT(distance(points, centred(Toy::curves())), 0.05);
}

TEST(Preprocessing, TheDetrenderLeavesNoCubic) {
  Toy toy;
  const auto [design, sample] = toy.problem.cells(toy.runner);
  const Matrix level = detrender(*design, sharpener(*design)).apply(sample->x);
  const Matrix cubic = along(*design, [](double t) { return 1 + t * (2 - t * t); });
  EXPECT_LT(times_transposed(level, cubic).norm(), 1e-9);
  EXPECT_GT(level.norm(), sample->x.norm());
}

TEST(Preprocessing, BackIsTheTransposeOfApply) {
  Toy toy;
  const auto [design, sample] = toy.problem.cells(toy.runner);
  const Matrix eye = Matrix::Identity(24, 24);
  for (const LinearMap& map : {detrender(*design, sharpener(*design)), denoiser(*design, sample->x),
                               differentiator(*design, sample->x, 2)}) {
    EXPECT_LT(distance(map.back(eye), transposed(map.apply(eye))), 1e-12);
    EXPECT_GT(distance(map.apply(eye), eye), 0.1);
  }
}

TEST(Preprocessing, TheDenoiserBringsNoisyCurvesNearerToTheTrueOnes) {
  Random random(1);
  const Matrix clean = times(normal_matrix(200, 1, random), Matrix::Ones(1, 24));
  Toy toy(Toy::request(clean + 0.5 * normal_matrix(200, 24, random)));
  const auto [design, sample] = toy.problem.cells(toy.runner);
  const Matrix truth = centred(clean) / (design->scale[1] * 23);
  EXPECT_LT((denoiser(*design, sample->x).apply(sample->x) - truth).norm(),
            0.85 * (sample->x - truth).norm());
}

TEST(Kernel, EachFormIsItsFormula) {
  const Matrix points = stretches_of({1, 2, 4, 6});  // 5 apart
  const auto between = [&](const KernelForm& form) {
    return form(inner_products(points), row_squares(points), row_squares(points))(0, 1);
  };
  EXPECT_NEAR(between({"linear", 0}), 16, 1e-12);
  EXPECT_NEAR(between({"gaussian", 0.1}), std::exp(-2.5), 1e-12);
  EXPECT_NEAR(between({"matern", 0.1}), 1.5 * std::exp(-0.5), 1e-12);
}

TEST(Kernel, ItsFitIsAGaussianProcessAtTheBestRidge) {
  Random random(2);
  const Matrix z = normal_matrix(40, 3, random);
  const Matrix y = columns_of(z, 0, 1) + 0.3 * normal_matrix(40, 1, random);
  const Matrix k = inner_products(z);
  const KernelFit fit =
      fit_kernel(k, *make_likelihood("gaussian", y, Vector::Ones(40)), {}, true, StopFlag());
  const double ridge = (y - shifted(times(k, fit.duals), fit.offset))(0) / fit.duals(0);
  const auto factored = [&](double own) {
    return Eigen::LLT<Matrix>(Matrix(k + Matrix::Ones(40, 40) + own * Matrix::Identity(40, 40)));
  };
  const auto evidence = [&](double own) {
    const auto factor = factored(own);
    return -20 * std::log(flat(factor.solve(centred(y))).dot(flat(centred(y)))) -
           factor.matrixLLT().diagonal().array().log().sum();
  };
  EXPECT_LT(distance(fit.duals, factored(ridge).solve(centred(y))), 1e-8);
  EXPECT_NEAR(2 * fit.score, evidence(ridge), 1e-8);
  EXPECT_GT(evidence(ridge), max(evidence(3 * ridge), evidence(ridge / 3)));
}

TEST(Convolutions, EachIsTheShareOfPlacesPastItsThreshold) {
  Toy toy;
  const Featured cells = toy.problem.cells(toy.runner);
  const auto own = learn_convolutions(cells, range_of(30), {}, toy.runner);
  const Matrix found = (*own)(rows_of(cells.sample->x, 0, 1));
  const Matrix responses =
      times(own->tapped(0, cells.sample->x.data()), own->filters[0]) + own->level[0];
  for (Index q = 0; q < own->thresholds[0].rows(); ++q) {
    const Matrix ramps = mapped([](double v) { return std::clamp(v, 0.0, 1.0); },
                                shifted(responses, -row_of(own->thresholds[0], q)));
    EXPECT_LT(distance(transposed(columns_of(found, q * ramps.cols(), ramps.cols())),
                       column_means(ramps)),
              1e-12);
  }
}

TEST(Screening, SplitsACurveAndFindsASpike) {
  Matrix x = Toy::curves();
  x(7, 11) = 60;
  Toy toy(Toy::request(x));
  const Novelty novelty = learn_ordinary(toy.problem, toy.runner).value_or(Ordinary()).novelty;
  ASSERT_EQ(novelty.odd_rows, Indices{7});
  const Subspace& space = novelty.subspace;
  const Matrix features = toy.problem.cells(toy.runner).sample->x;
  const auto [scores, left] = space.split(features);
  EXPECT_LT(
      distance(shifted(times_transposed(scores, space.components) + left, space.mean), features),
      1e-9);
  EXPECT_LT(times(left, space.components).norm(), 1e-9);
}

TEST(Intervals, TheScaleGrowsWithStrangenessAndTheMembersSpread) {
  const Matrix spread =
      spread_of({Matrix::Zero(1, 1), Matrix::Constant(1, 1, 4)}, Eigen::Vector2d(0.75, 0.25));
  EXPECT_NEAR(spread(0), 3, 1e-12);
  EXPECT_NEAR(error_scales(spread, Vector::Constant(1, 5), Vector::Constant(1, 1.5))(0), 2, 1e-12);
}

}  // namespace sbay::fit
