// Parts of the default fit, against their definitions.
#include <atomic>
#include <complex>
#include <thread>

#include "fit/base/algebra.h"
#include "fit/base/runner.h"
#include "fit/search/inclusion.h"
#include "fit/search/kernels.h"
#include "fit/search/mixture.h"
#include "fit/search/periodogram.h"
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
  runner.branches({branch, branch});
  EXPECT_EQ(done, 60);
  EXPECT_LE(most, 3);
  runner.interrupt();
  EXPECT_THROW(branch(), std::runtime_error);
}

TEST(Periodogram, FindsAPlantedWaveAndItsPower) {
  Random random(1);
  for (const Index features : {1, 2, 3}) {
    const Matrix x = normal_matrix(1500, features, random);
    const Vector planted = Vector::LinSpaced(features, 9, -7);
    const Vector y = times_vector(x, planted).array().sin();
    const Wave wave = strongest_wave(x, y);
    EXPECT_LT(lesser((wave.weights - planted).norm(), (wave.weights + planted).norm()), 0.5);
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
    return pilot_inclusion(request.inputs, y, {}, 1, Vector::LinSpaced(2, 5, 18), {runner, 0, {}});
  };
  Random random(1);
  const Vector noise = column_of(normal_matrix(30, 1, random), 0);
  const Matrix found = inclusion(column_of(request.observed, 0) + 0.1 * noise);
  EXPECT_GT(found(0, 0), 0.9);
  EXPECT_LT(found(0, 1), 0.2);
  EXPECT_EQ(inclusion(noise).maxCoeff(), 0);
  EXPECT_EQ(inclusion(Vector::Ones(30)).maxCoeff(), 0);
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

TEST(Inclusion, TheExpectedOverlapIsWhatAnotherSeedShows) {
  Random random(0);
  const Vector pip = Vector::LinSpaced(50, 0, 1);
  for (const double noise : {0.02, 0.3}) {
    double expected = 0;
    double seen = 0;
    for (int trial = 0; trial < 20; ++trial) {
      const Matrix own = shifted(normal_matrix(8, 50, random), pip, noise);
      const Vector a = column_means(own);
      const Vector b = column_means(shifted(normal_matrix(8, 50, random), pip, noise));
      const auto both = [](double p, double q) { return p > 0.5 && q > 0.5 ? 1 : 0; };
      const auto either = [](double p, double q) { return p > 0.5 || q > 0.5 ? 1 : 0; };
      expected += expected_overlap(own, 0.5) / 20;
      seen += mapped(both, a, b).sum() / mapped(either, a, b).sum() / 20;
    }
    EXPECT_NEAR(expected, seen, 0.05);
  }
}

TEST(Ranking, BandsComeFirstAndThenTheRegionsAndTheirNeighbours) {
  Toy toy;
  const Design& cells = *toy.problem.cells(toy.runner).design;
  const CellGrid grid(cells);
  Vector pip = Vector::Zero(24);
  pip[10] = pip[11] = 0.9;
  pip[20] = 0.3;
  const Ranking ranking =
      ranking_of(grid, {{2, 5}}, findings_of(cells, pip, Matrix::Zero(1, 24), true), 0.5);
  EXPECT_EQ(ranking.order[0], 3);
  EXPECT_EQ(ranking.needed, 5);
  EXPECT_EQ(distinct(ranking.first(8)), (Indices{2, 3, 4, 9, 10, 11, 12, 20}));
  EXPECT_EQ(ranking.count_within(5.0 / 23), 5);
  EXPECT_LT(distance(grid.stretches(ranking.first(5))[0], stretches_of({1.5, 4.5, 9.5, 11.5})),
            1e-12);
}

TEST(KernelSearch, EmphasisOnTheTruePlaceLowersTheError) {
  Toy toy;
  const Split& fold = toy.problem.folds()[0];
  const auto error = [&](Index place) {
    const Emphasis emphasis{toy.problem.cells(toy.runner).design,
                            Vector::Constant(24, 0.01) + Vector::Unit(24, place)};
    const Fit fit = fit_kernels(toy.problem, fold, {{{}}, {{"linear", 0}}, emphasis, 1, false},
                                {toy.runner, 0, {}});
    return (fit.outputs - rows_of(toy.problem.targets()->y, fold.test)).norm();
  };
  EXPECT_LT(error(5), 0.8 * error(18));
}

TEST(KernelSearch, NeverSeesTheResponseOfItsHeldOutRows) {
  Request request = Toy::request();
  request.likelihood = "poisson";  // whose scale is not learned from all rows
  request.observed = mapped([](double y) { return std::floor(std::exp(y)); }, request.observed);
  const auto outputs = [&] {
    Toy toy(request);
    return fit_kernels(toy.problem, toy.problem.folds()[0],
                       {{{}}, {{"linear", 0}, {"matern", 0.1}}, {}, 2, false}, {toy.runner, 0, {}})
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
