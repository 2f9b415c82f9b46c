// Parts of the default fit, against their definitions.
#include <atomic>
#include <complex>
#include <thread>

#include "fit/base/algebra.h"
#include "fit/base/runner.h"
#include "fit/learners/kernels.h"
#include "fit/learners/mixture.h"
#include "fit/learners/periodogram.h"
#include "fit/search/inclusion.h"
#include "fit/search/linearised.h"
#include "fit/search/pilot.h"
#include "fit/search/ranking.h"
#include "toy.h"

namespace sbay::fit {

TEST(Runner, NestedTasksKeepToTheirSeats) {
  Runner runner(3);
  std::atomic<int> busy = 0;
  std::atomic<int> most = 0;
  std::atomic<int> done = 0;
  const auto branch = [&] {
    runner.each(6, [&](Index) {
      runner.each(5, [&](Index) {
        const int now = ++busy;
        if (now > most) most = now;
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
        --busy;
        ++done;
      });
    });
  };
  runner.each(2, [&](Index) { branch(); });
  EXPECT_EQ(done, 60);
  EXPECT_LE(most, 3);
  runner.interrupt();
  EXPECT_THROW(branch(), std::runtime_error);
}

TEST(Runner, ASeatThatComesFreeJoinsTasksUnderWay) {
  Runner runner(2);
  std::atomic<bool> begun = false;
  std::atomic<bool> helped = false;
  runner.each(2, [&](Index outer) {
    if (outer == 1) return begun.wait(false);
    const auto caller = std::this_thread::get_id();
    runner.each(20000, [&](Index) {
      begun = true;
      begun.notify_all();
      if (std::this_thread::get_id() != caller) helped = true;
      if (!helped) std::this_thread::sleep_for(std::chrono::milliseconds(1));
    });
  });
  EXPECT_TRUE(helped);
  EXPECT_EQ(runner.map_backwards(3, [](Index i) { return 2 * i; }), (Indices{0, 2, 4}));
}

TEST(Periodogram, FindsAPlantedWaveAndItsPower) {
  Random random(1);
  for (const Index features : {1, 2, 3}) {
    const Matrix x = normal_matrix(1500, features, random);
    const Vector planted = Vector::LinSpaced(features, 9, -7);
    const Vector y = times_vector(x, planted).array().sin();
    const Wave wave = strongest_wave(x, y);
    EXPECT_LT(min((wave.weights - planted).norm(), (wave.weights + planted).norm()), 0.5);
    std::complex<double> sum;
    for (Index i = 0; i < x.rows(); ++i) sum += y[i] * std::polar(1.0, x.row(i).dot(wave.weights));
    // The bins blur it a little.
    EXPECT_NEAR(wave.power / (std::norm(sum) / y.squaredNorm()), 0.85, 0.15) << features;
  }
}

TEST(Pilot, InclusionIsAtThePlantedPointAndNowhereOnNoise) {
  Runner runner(1);
  const Request request = Toy::request();
  const auto inclusion = [&](const Vector& y) {
    return pilot_inclusion(request.inputs, y, {}, 1, Vector::LinSpaced(2, 5, 18), 5,
                           {runner, 0, {}})
        .inclusion;
  };
  Random random(1);
  const Vector noise = column_of(normal_matrix(30, 1, random), 0);
  const Matrix found = inclusion(column_of(request.observed, 0) + 0.1 * noise);
  EXPECT_GT(found(0, 0), 0.9);
  EXPECT_LT(found(0, 1), 0.2);
  EXPECT_EQ(inclusion(noise).maxCoeff(), 0);
  EXPECT_EQ(inclusion(Vector::Ones(30)).maxCoeff(), 0);
}

// Of one input among 100 rows, as an integral over its slab's log variance. `squares` is the sum of
// its squared slopes over the indices.
static double inclusion_by_quadrature(double squares, Index indices, double prior_odds) {
  const Block block{0, 1, false};
  const double gram = 100 / kTempering;
  double odds = 0;
  for (const double at :
       Vector(Vector::LinSpaced(200, block.min_log_variance(), block.max_log_variance()))) {
    const double shrink = 1 / (1 + std::exp(at) * gram);
    odds += std::pow(shrink, indices / 2.0) * std::exp(squares * gram * (1 - shrink) / 2) / 200;
  }
  return 1 / (1 + 1 / (prior_odds * odds));
}

// Orthogonal inputs are independent, so each has its own integral.
TEST(Linearised, InclusionOfTwoInputsOnTwoIndicesIsThatOfQuadrature) {
  Runner runner(1);
  Matrix x(100, 2);
  Matrix pull(100, 2);
  Matrix curvature = Matrix::Zero(100, 4);
  for (Index i = 0; i < 100; ++i) {
    x(i, 0) = i % 2 == 0 ? 1 : -1;
    x(i, 1) = i < 50 ? 1 : -1;
    pull(i, 0) = 0.3 * x(i, 0) + 0.1 * x(i, 1);
    pull(i, 1) = -0.2 * x(i, 0) + 0.25 * x(i, 1);
    curvature(i, 0) = curvature(i, 3) = 1;
  }
  const Vector found = linearised_inclusion({x, curvature, pull, {}}, Vector::Zero(2), runner);
  EXPECT_NEAR(found[0], inclusion_by_quadrature(0.13, 2, 0.5), 0.05);
  EXPECT_NEAR(found[1], inclusion_by_quadrature(0.0725, 2, 0.5), 0.05);
}

TEST(Linearised, InclusionOfOneInputIsThatOfQuadrature) {
  Runner runner(1);
  Random random(3);
  Matrix x = centred(normal_matrix(100, 1, random));
  x /= std::sqrt(column_mean_squares(x)[0]);
  for (const double slope : {0.0, 0.2, 0.3}) {
    const Matrix pull = shifted(x, Vector::Constant(1, 7), slope);  // the shift must not matter
    const Vector found =
        linearised_inclusion({x, Matrix::Ones(100, 1), pull, {}}, Vector::Zero(1), runner);
    EXPECT_NEAR(found[0], inclusion_by_quadrature(slope * slope, 1, 1), 0.05) << slope;
  }
  EXPECT_THROW(linearised_inclusion({x, x, x, {{0, 9, 1}}}, Vector::Zero(1), runner),
               std::exception);
}

TEST(Mixture, ItsHeadIsTheMeanOfTheNetworks) {
  Random random(2);
  const Matrix x = normal_matrix(50, 5, random);
  std::vector<Network> networks;
  Matrix mean = Matrix::Zero(50, 2);
  for (const Architecture& shape : {Architecture{2, 3, 2}, {2, 3, 2}, {2, 0, 2}, {1, 2, 2, true}}) {
    networks.push_back({shape, normal_matrix(shape.indices, 5, random),
                        normal_matrix(shape.head_size(), 1, random)});
    mean += networks.back().forward(x).f / 4;
  }
  EXPECT_LT(distance(mean_of(networks)(x), mean), 1e-12);
}

TEST(Validation, ItsGainIsTheGaussianOne) {
  const Toy toy;
  const Problem& problem = toy.problem;
  const Validation validation(problem, *problem.targets(), problem.folds(), 2);
  const Matrix y = rows_of(problem.targets()->y, validation.rows());
  EXPECT_NEAR(validation.gain(0.75 * y, 0 * y), std::log(4), 1e-9);
  EXPECT_NEAR(validation.count(validation.places()), 15, 1e-9);
  EXPECT_TRUE(validation.beats(0.75 * y, 0 * y));
  EXPECT_FALSE(validation.beats(0.1 * y, 0 * y));  // 1.6 nats
}

TEST(Validation, AFoldNeverChoosesByItsOwnRows) {
  const Toy toy;
  const Folds repeated{{{2, 3}, {0, 1}}, {{0, 1}, {2, 3}}, {{0, 3}, {1, 2}}, {{1, 2}, {0, 3}}};
  const Validation validation(toy.problem, *toy.problem.targets(), repeated, 1);
  EXPECT_EQ(validation.places_for(0), (Indices{2, 3, 5, 7}));
  EXPECT_EQ(validation.places_for(4), range_of(8));
  EXPECT_NEAR(validation.count(validation.places()), 4, 1e-12);
}

TEST(Validation, AModelThatShrinksInOneOfTwoFoldsIsNotMagnifiedInTheOther) {
  Request request = Toy::request();
  request.likelihood = "classes";
  request.classes = 2;
  request.n_folds = 2;
  for (Index i = 0; i < 30; ++i) request.observed(i) = i % 2;
  const Toy toy(request);
  const Validation validation(toy.problem, *toy.problem.targets(), toy.problem.folds(), 1);
  Matrix logits = centred(rows_of(toy.problem.targets()->y, validation.rows()));
  Random random(4);
  logits += 0.5 * normal_matrix(logits.rows(), logits.cols(), random);
  logits.topRows(std::ssize(validation.folds()[0].test)) *= 1e-3;
  EXPECT_LT(validation.cross_validated({logits}, Vector::Ones(1)).cwiseAbs().maxCoeff(), 20);
}

TEST(Validation, CopiesOfARowCountAsOne) {
  Request request = Toy::request();
  for (Index i = 0; i < 30; ++i) {
    request.groups.push_back(i / 3);
    request.observed(i) = request.observed(i / 3 * 3);
  }
  const Toy toy(request);
  const Validation validation(toy.problem, *toy.problem.targets(), toy.problem.folds(), 1);
  EXPECT_NEAR(validation.design_effect(Matrix::Zero(30, 1)), 3, 1e-9);
}

TEST(Inclusion, EachCellTakesTheSplineThatHoldsItsMiddle) {
  Toy toy;
  const Design& cells = *toy.problem.cells(toy.runner).design;
  const Indices sources =
      matching_features(cells, *toy.problem.design(toy.runner, {3}, 0, false).design);
  for (Index j = 0; j < 24; ++j) EXPECT_EQ(sources[j], j / 8) << j;
}

TEST(Validation, AWeightFollowsStudentsDensityOfTheStandardErrors) {
  const Toy toy;
  const Validation validation(toy.problem, *toy.problem.targets(), toy.problem.folds(), 1);
  const Matrix y = rows_of(toy.problem.targets()->y, validation.rows());
  Random random(3);
  const Matrix near = 0.5 * normal_matrix(30, 1, random);
  const Matrix far = 0.7 * normal_matrix(30, 1, random);
  const auto nats = [](const Matrix& errors) -> Eigen::ArrayXd {
    const double variance = errors.squaredNorm() / 30;
    return (errors.col(0).array().square() / variance + std::log(variance)) / 2;
  };
  const Eigen::ArrayXd gap = nats(far) - nats(near);
  const double z = gap.sum() / std::sqrt((gap - gap.mean()).square().sum());
  ASSERT_GT(z, 1);
  const auto weights = [&](double least, const Vector& penalties) {
    return validation.weigh({y + near, y + far}, Eigen::Vector2d(1, 3), validation.places(), least,
                            penalties);
  };
  EXPECT_NEAR(weights(0, {})[1] / weights(0, {})[0], 3 * std::pow(1 + z * z / 29, -15), 1e-6);
  EXPECT_EQ(weights(0.99, {}).minCoeff(), 0);
  EXPECT_NEAR(weights(0, Eigen::Vector2d(gap.mean(), 0))[1], 0.75, 1e-6);
}

TEST(Validation, AWeakerModelJoinsTheAverageIfItErrsUnlikeTheBest) {
  Random random(3);
  const Toy toy(Toy::request(normal_matrix(1000, 24, random)));
  const Validation validation(toy.problem, *toy.problem.targets(), toy.problem.folds(), 1);
  const Matrix y = rows_of(toy.problem.targets()->y, validation.rows());
  const Matrix errors = normal_matrix(1000, 1, random);
  const auto weight_of = [&](const Matrix& weaker) {
    return validation.average({y + errors, y + 1.4 * weaker}, Vector::Ones(2), validation.places())
        .weights[1];
  };
  // The best mean of two independent errors weighs each by the inverse of its variance.
  EXPECT_NEAR(weight_of(normal_matrix(1000, 1, random)), 1 / (1 + 1.4 * 1.4), 0.05);
  EXPECT_EQ(weight_of(errors), 0);
}

TEST(Overlap, IsThatOfTheMeansOfRandomPairsOfParts) {
  // Of the three ways to pair these parts, one gives {0} and {0, 1}, and two give {0} twice.
  const Matrix pips = stretches_of({1, 0, 1, 0, 1, 1, 1, 1});
  EXPECT_NEAR(expected_overlap(pips, 0.5), (1.0 / 2 + 2) / 3, 0.05);
  EXPECT_EQ(expected_overlap(Matrix::Zero(4, 3), 0.5), 1);
}

TEST(Ranking, BandsAreCutToTheRegionsAndACapKeepsTheSurestCells) {
  Toy toy;
  const Design& cells = *toy.problem.cells(toy.runner).design;
  const CellGrid grid(cells);
  Vector pip = Vector::Zero(24);
  pip.segment(3, 5).setConstant(0.6);
  pip[15] = 1;
  pip[20] = 0.3;
  const Findings findings = findings_of(cells, pip, Matrix::Zero(1, 24), true);
  const std::vector<Cells> bands{{1, 5}, {10, 13}};
  const Ranking ranking = ranking_of(grid, bands, findings, {});
  EXPECT_EQ(ranking.band_cells(2), (Indices{3, 4}));
  EXPECT_EQ(ranking.needed, 6);
  EXPECT_EQ(ranking.order[0], 15);
  EXPECT_EQ(ranking.order[6], 20);
  EXPECT_EQ(ranking.count_within(5.0 / 23), 5);
  EXPECT_LT(distance(grid.stretches(ranking.first(3))[0], stretches_of({2.5, 4.5, 14.5, 15.5})),
            1e-12);
  EXPECT_EQ(ranking_of(grid, bands, findings, {.max_share = 2.0 / 23}).band_cells(2).size(), 1);
}

TEST(Kernels, RelevanceAtTheTruePlaceLowersTheError) {
  Toy toy;
  const Split& fold = toy.problem.folds()[0];
  const auto error = [&](Index place) {
    const Relevance relevance{toy.problem.cells(toy.runner).design,
                              Vector::Constant(24, 0.01) + Vector::Unit(24, place)};
    const Fit fit = fit_kernels(toy.problem, fold, {{{}, {"linear", 0}}}, relevance, true,
                                {toy.runner, 0, {}})[0];
    return (fit.outputs - rows_of(toy.problem.targets()->y, fold.test)).norm();
  };
  EXPECT_LT(error(5), 0.8 * error(18));
}

TEST(Kernels, NeverSeeTheResponseOfTheirHeldOutRows) {
  Request request = Toy::request();
  request.likelihood = "poisson";  // whose scale is not learned from all rows
  request.observed = mapped([](double y) { return std::floor(std::exp(y)); }, request.observed);
  const auto outputs = [&] {
    Toy toy(request);
    return fit_kernels(toy.problem, toy.problem.folds()[0], {{{}, {"matern", 0.1}}}, {}, true,
                       {toy.runner, 0, {}})[0]
        .outputs;
  };
  const Matrix before = outputs();
  const Split fold = Toy(request).problem.folds()[0];
  request.observed(fold.test[0]) += 50;
  EXPECT_EQ(distance(outputs(), before), 0);
  request.observed(fold.train[0]) += 50;
  EXPECT_GT(distance(outputs(), before), 0.01);
}

}  // namespace sbay::fit
