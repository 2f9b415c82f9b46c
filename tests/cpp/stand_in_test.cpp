#include "fit/learners/stand_in.h"

#include "fit/base/algebra.h"
#include "fit/base/statistics.h"
#include "helpers.h"

namespace sbay::fit {
namespace {

Matrix centred_normals(Index rows, Index columns, Index seed) {
  Random random(seed);
  return centred(normal_matrix(rows, columns, random));
}

double explained(const Matrix& stretch, const Matrix& found) {
  return 1 - row_squares(Matrix(stretch - found)).sum() / row_squares(stretch).sum();
}

TEST(StandIn, FindsWhatTheRestDetermines) {
  const Matrix rest = centred_normals(30, 4, 0);
  const Matrix stretch = times(rest, centred_normals(4, 3, 1));
  const Matrix found = stand_in(rest, Vector::Ones(4), stretch, range_of(30), 30, StopFlag());
  EXPECT_GT(explained(stretch, found), 1 - 1e-8);
}

// With more columns than rows, a regression that saw a row would reproduce it.
TEST(StandIn, KnowsNothingOfARowOrItsGroup) {
  Indices twice = range_of(40);
  for (Index& row : twice) row /= 2;
  const Matrix rest = rows_of(centred_normals(20, 60, 0), twice);
  const Matrix stretch = rows_of(centred_normals(20, 5, 1), twice);
  const Vector weights = Vector::Ones(60);
  EXPECT_LT(explained(stretch, stand_in(rest, weights, stretch, twice, 40, StopFlag())), 0.1);
  EXPECT_GT(explained(stretch, stand_in(rest, weights, stretch, range_of(40), 40, StopFlag())),
            0.9);
}

}  // namespace
}  // namespace sbay::fit
