// Which rows a fit sees, and what it learns from them alone.
#include <set>

#include "fit/base/statistics.h"
#include "fit/data/survival.h"
#include "fit/search/replicates.h"
#include "toy.h"

namespace sbay::fit {

TEST(Rows, ASpreadSeesBothOfTwoAlternatingClasses) {
  const Indices chosen = spread_rows(range_of(600), 300);
  Index odd = 0;
  for (Index i = 0; i < 300; ++i) {
    EXPECT_EQ(chosen[i] / 2, i);
    odd += chosen[i] % 2;
  }
  EXPECT_NEAR(odd, 150, 30);
}

TEST(Rows, PickedOnesKeepTheirValuesAndNumbers) {
  const Matrix x = Toy::curves();
  const NdArray picked = array_of(x).picked({1, 4, 9, 16, 25}).picked({0, 2, 3, 4}).rows(1, 2);
  EXPECT_EQ(distance(matrix_of(picked), rows_of(x, {9, 16})), 0);
  EXPECT_EQ(picked.row_number(1), 16);
}

TEST(Folds, HoldEachRowOutOnceAndKeepGroupsWhole) {
  Indices groups = range_of(40);
  for (Index& group : groups) group %= 7;
  const Folds folds = make_folds(3, range_of(40), {}, groups);
  EXPECT_EQ(held_out_rows(folds).size(), 40);
  EXPECT_EQ(distinct(held_out_rows(folds)), range_of(40));
  for (const Split& fold : folds) {
    EXPECT_TRUE(
        places_among(distinct(picked(groups, fold.train)), picked(groups, fold.test)).empty());
  }
}

TEST(Folds, EachSeedDealsBlocksAnewAndSplitsEveryClass) {
  Indices classes(43, 0);
  classes[7] = classes[8] = 1;
  std::set<Indices> deals;
  for (Index seed = 0; seed < 20; ++seed) {
    for (const Split& fold : make_folds(5, range_of(43), classes, {}, seed)) {
      EXPECT_NEAR(fold.test.size(), 8.6, 1);
      EXPECT_FALSE(places_among(fold.train, {7, 8}).empty());
    }
    const Indices test = make_folds(5, range_of(200), {}, {}, seed)[0].test;
    const auto starts = [&](Index row) {
      return !std::ranges::binary_search(test, (row + 199) % 200);
    };
    EXPECT_LE(std::ranges::count_if(test, starts), 4);
    deals.insert(test);
  }
  EXPECT_EQ(deals.size(), 20);
}

TEST(Replicates, AreTheNearCurvesThatShareAResponse) {
  Random random(1);
  Indices samples = range_of(30);
  for (Index& sample : samples) sample %= 10;
  const Matrix x = rows_of(Toy::curves(), samples) + 0.05 * normal_matrix(30, 24, random);
  Request request = Toy::request(x);
  const auto found = [&] {
    Toy toy(request);
    return replicates_of(toy.problem, toy.runner);
  };
  EXPECT_EQ(found(), Indices());
  for (Index i = 0; i < 30; ++i) request.observed(i) = samples[i] % 2;
  EXPECT_EQ(found(), samples);
  request.inputs = Toy::request().inputs;
  EXPECT_EQ(found(), Indices());
}

TEST(Folds, AmongSomeRowsAreTheirPlaces) {
  const Folds folds = folds_among({{{0, 1, 5}, {2, 7}}, {{2, 7}, {0}}}, {1, 5, 7});
  ASSERT_EQ(folds.size(), 1);
  EXPECT_EQ(folds[0].train, (Indices{0, 1}));
  EXPECT_EQ(folds[0].test, Indices{2});
}

TEST(Problem, ARowWithoutWeightOrLeftOutWasNeverThere) {
  Matrix x = Toy::curves();
  const Indices kept = rows_without(range_of(30), {3, 8});
  Toy dropped(Toy::request(rows_of(x, kept)));
  x(3, 5) = x(8, 0) = 9.97e36;
  Request request = Toy::request(x);
  request.sample_weight[3] = 0;
  Toy toy(request);
  const Problem own = toy.problem.without({7}, toy.runner);
  EXPECT_EQ(own.given_rows(range_of(28)), kept);
  EXPECT_EQ(held_out_rows(own.folds()), held_out_rows(dropped.problem.folds()));
  EXPECT_EQ(distance(own.targets()->y, dropped.problem.targets()->y), 0);
  EXPECT_EQ(distance(own.cells(toy.runner).sample->x, dropped.problem.cells(toy.runner).sample->x),
            0);
}

TEST(Problem, ReadsNothingOutsideItsStretchesAndFillsABlankCurve) {
  Matrix x = Toy::curves();
  for (Index j = 3; j < 9; ++j) x(0, j) = j == 5 ? x(0, j) : NAN;
  const auto features = [&] {
    Toy toy(Toy::request(x));
    return toy.problem.reading({stretches_of({5.5, 8.5})}).cells(toy.runner, true).sample->x;
  };
  const Matrix before = features();
  EXPECT_LT(row_of(before, 0).norm(), 1e-6);
  EXPECT_GT(row_of(before, 1).norm(), 0.1);
  x(1, 9) = -1e6;
  x(2, 4) = 1e6;
  EXPECT_EQ(distance(features(), before), 0);
}

TEST(Survival, ConcordanceAndBreslowByHand) {
  const Matrix y = stretches_of({1, 1, 2, 0, 3, 1, 3, 1});
  const Vector f =
      mapped([](double v) { return std::log(v); }, Vector(Eigen::Vector4d(3, 4, 1, 2)));
  EXPECT_NEAR(concordance(y, f).value, 2.0 / 3, 1e-12);
  const auto [times, hazard] = baseline_hazard(y, Vector::Ones(4), f);
  EXPECT_EQ(distance(times, Eigen::Vector2d(1, 3)), 0);
  EXPECT_LT(distance(hazard, Eigen::Vector2d(0.1, 0.1 + 2.0 / 3)), 1e-12);
}

}  // namespace sbay::fit
