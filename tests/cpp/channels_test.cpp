// The warp, the window scan, the screening of channels, and the pilot on two axes.
#include "fit/search/channels.h"

#include <gtest/gtest.h>

#include "fit/base/statistics.h"
#include "fit/data/stretches.h"
#include "fit/learners/window_scan.h"
#include "fit/search/boxes.h"
#include "toy.h"

namespace sbay::fit {

TEST(Warp, PutsAnUnevenGridsPointsAtTheirRanks) {
  EXPECT_FALSE(warp_of_grid(Vector{{0, 2, 3, 5, 6, 8}}));  // a step of 1.6, rounded
  const Vector grid{{1000, 100, 10, 10, 1, 0.1}};
  const Vector warp = warp_of_grid(grid).value_or(Vector());
  ASSERT_EQ(warp.size(), 5);
  EXPECT_DOUBLE_EQ(to_unit(warp, 10), 0.5);
  EXPECT_DOUBLE_EQ(to_unit(warp, 55), 0.625);
  EXPECT_DOUBLE_EQ(from_unit(warp, 0.625), 55);
  EXPECT_DOUBLE_EQ(slope_at(warp, 55), 0.25 / 90);
  EXPECT_DOUBLE_EQ(unit_length(warp, stretches_of({0.1, 1, 100, 1000})), 0.5);
}

TEST(Warp, RandomPointsAreEvenUnlessTheyCrowd) {
  Random random(0);
  const Vector points =
      mapped([&](double) { return random.uniform(); }, Vector(Vector::Zero(4000)));
  EXPECT_FALSE(warp_of_pooled(points));
  const auto warp = warp_of_pooled(mapped([](double u) { return u * u; }, points));
  EXPECT_NEAR(to_unit(warp.value_or(Vector{{0, 1}}), 0.25), 0.5, 0.03);
}

TEST(WindowScan, FindsTheWindowThatEnumerationDoes) {
  Random random(0);
  const Matrix x = centred(normal_matrix(40, 9, random));
  const Vector y = column_of(centred(normal_matrix(40, 1, random)), 0) + column_of(x, 3) / 2;
  WindowFit expected;
  double least = HUGE_VAL;
  for (Index a = 0; a < 9; ++a) {
    for (Index b = a + 1; b <= 9; ++b) {
      const Vector sum = row_sums(columns_of(x, a, b - a));
      const double weight = sum.dot(y) / sum.dot(sum);
      const double error = (y - weight * sum).norm();
      if (error < least) std::tie(least, expected) = std::pair(error, WindowFit{0, a, b, weight});
    }
  }
  const WindowFit found = WindowScan(x).best(y);
  EXPECT_EQ(std::pair(found.start, found.end), std::pair(expected.start, expected.end));
  EXPECT_NEAR(found.weight, expected.weight, 1e-12);
}

TEST(Channels, OnlyThoseThatShowASignalAreKept) {
  Random random(0);
  Request request = Toy::request(normal_matrix(200, 24, random));
  const Matrix first = matrix_of(request.inputs.curves[0].values);
  Matrix last;
  for (Index c = 1; c < 6; ++c) {
    last = normal_matrix(200, 24, random);
    request.inputs.curves.push_back({"X", array_of(last), request.inputs.curves[0].grid});
  }
  request.schema = schema_of(request.inputs);
  const auto screened = [&](const Vector& y) {
    request.observed = y;
    Toy toy(request);
    return screen_channels(toy.problem, {}, 1, toy.runner);
  };
  const Channels both =
      screened(row_sums(columns_of(first, 4, 4)) + row_squares(columns_of(last, 10, 6)));
  EXPECT_EQ(both.kept, (Indices{0, 5}));
  ASSERT_EQ(both.filters.size(), 6U);
  EXPECT_EQ(both.filters[0].width, 0);
  EXPECT_GT(both.filters[5].width, 0);
  const Channels none = screened(column_of(normal_matrix(200, 1, random), 0));
  EXPECT_FALSE(none.show_a_signal);
  EXPECT_EQ(none.kept, range_of(6));
}

TEST(Boxes, TwoThatLieApartAreFoundAndNoneOnNoise) {
  Random random(0);
  Runner runner(1);
  const std::vector<Image> images{{normal_matrix(300, 100, random), false},
                                  {normal_matrix(300, 100, random), false}};
  const Vector noise = column_of(normal_matrix(300, 1, random), 0);
  Vector y = noise;
  for (const Index line : {1, 2, 3, 5, 6, 7})
    y += row_sums(columns_of(images[1].values, 10 * line + (line < 4 ? 2 : 3), 5));
  const Matrix found = pilot_boxes(images, 10, y, 1, 0, runner).cast<double>();
  ASSERT_EQ(found.rows(), 2);
  const Index upper = found(0, 1) < found(1, 1) ? 0 : 1;
  EXPECT_EQ(distance(Vector(row_of(found, upper)), Vector{{1, 1, 2, 4, 7}}), 0);
  EXPECT_EQ(distance(Vector(row_of(found, 1 - upper)), Vector{{1, 5, 3, 8, 8}}), 0);
  EXPECT_EQ(pilot_boxes(images, 10, noise, 1, 0, runner).rows(), 0);
  EXPECT_LT(pilot_boxes(images, 10, y, 1, 0.6, runner).rows(), 2);
}

}  // namespace sbay::fit
