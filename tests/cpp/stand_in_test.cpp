#include "fit/learners/stand_in.h"

#include <gtest/gtest.h>

#include "fit/base/algebra.h"
#include "fit/base/statistics.h"

namespace sbay::fit {
namespace {

Matrix normal_matrix(Index rows, Index columns, Index seed) {
  Random random(seed);
  Matrix result(rows, columns);
  for (Index i = 0; i < result.size(); ++i) result(i) = random.normal();
  return centred(result);
}

double explained(const Matrix& stretch, const Matrix& found) {
  return 1 - row_squares(Matrix(stretch - found)).sum() / row_squares(stretch).sum();
}

TEST(StandIn, FindsWhatTheRestDetermines) {
  const Matrix rest = normal_matrix(30, 4, 0);
  const Matrix stretch = times(rest, normal_matrix(4, 3, 1));
  const Matrix found = stand_in(rest, Vector::Ones(4), stretch, range_of(30), 30, StopFlag());
  EXPECT_GT(explained(stretch, found), 1 - 1e-8);
}

// With more columns than rows, a regression that saw a row would reproduce it.
TEST(StandIn, KnowsNothingOfARowOrItsGroup) {
  Indices twice = range_of(40);
  for (Index& row : twice) row /= 2;
  const Matrix rest = rows_of(normal_matrix(20, 60, 0), twice);
  const Matrix stretch = rows_of(normal_matrix(20, 5, 1), twice);
  const Vector weights = Vector::Ones(60);
  EXPECT_LT(explained(stretch, stand_in(rest, weights, stretch, twice, 40, StopFlag())), 0.1);
  EXPECT_GT(explained(stretch, stand_in(rest, weights, stretch, range_of(40), 40, StopFlag())), 0.9);
}

}  // namespace
}  // namespace sbay::fit
