// The vector kernels against Eigen and the C library, at sizes that leave every kind of tail.
#include "fit/base/algebra.h"

#include <Eigen/Cholesky>

#include "fit/base/spectrum.h"
#include "helpers.h"

namespace sbay::fit {

TEST(Algebra, GramMatchesEigen) {
  Random random(1);
  for (const Index size : {1, 7, 33, 70, 490}) {
    const Matrix a = normal_matrix(123, size, random);
    EXPECT_LT(distance(gram_of(a), a.transpose().lazyProduct(a)), 1e-11) << size;
  }
}

TEST(Algebra, ProductsMatchEigen) {
  Random random(3);
  for (const auto [rows, depth, columns] : {std::array<Index, 3>{1, 9, 7},
                                            {9, 30, 2},
                                            {5, 17, 45},
                                            {11, 3, 9},
                                            {130, 300, 21},
                                            {3, 0, 5}}) {
    const Matrix a = normal_matrix(rows, depth, random);
    const Matrix b = normal_matrix(depth, columns, random);
    const Matrix expected = a.lazyProduct(b);
    EXPECT_LT(distance(times(a, b), expected), 1e-12) << rows;
    EXPECT_LT(distance(times_transposed(a, transposed(b)), expected), 1e-12) << rows;
  }
}

TEST(Algebra, CholeskyAndSolveMatchEigen) {
  Random random(2);
  for (const Index size : {1, 5, 6, 13, 50, 97, 205}) {
    const Matrix a = gram_of(normal_matrix(size + 9, size, random));
    const Matrix b = normal_matrix(size, 1, random);
    Padded system(joined(a, b));
    ASSERT_TRUE(system.factor());
    const Eigen::LLT<Matrix> expected(a);
    EXPECT_LT(distance(system.back_substitute(system.column(size)), expected.solve(b)), 1e-10);
    EXPECT_NEAR(system.half_log_determinant(), expected.matrixLLT().diagonal().array().log().sum(),
                1e-10);
    Padded root;
    system.inverse_root(root);
    EXPECT_LT(distance(times(gram_of(root.matrix()), a), Matrix::Identity(size, size)), 1e-10);
  }
}

// From this size on, it goes by blocks.
TEST(Algebra, LargeCholeskyAndItsInverseRebuildTheMatrix) {
  constexpr Index kSize = 491;
  Random random(6);
  const Matrix a = gram_of(normal_matrix(2 * kSize, kSize, random));
  Padded system(a);
  ASSERT_TRUE(system.factor());
  Padded root;
  system.inverse_root(root);
  const Vector x = normal_matrix(kSize, 1, random);
  const Vector half = times_vector(root.matrix(), times_vector(a, x));
  EXPECT_LT(distance(times_vector(transposed(root.matrix()), half), x), 1e-11);
  EXPECT_LT(distance(system.back_substitute(half), x), 1e-11);
}

TEST(Algebra, TakesTheUpperTriangleOfSomeRuns) {
  Random random(7);
  using Runs = std::vector<cpu::Run>;
  for (const Runs& runs : {Runs{{0, 1}}, Runs{{1, 2}, {3, 5}}, Runs{{2, 13}, {13, 14}, {20, 39}}}) {
    const Matrix a = normal_matrix(runs.back().end, runs.back().end, random);
    Indices places;
    for (const auto& [start, end] : runs) {
      for (Index i = start; i < end; ++i) places.push_back(i);
    }
    Padded taken(std::ssize(places), std::ssize(places));
    taken.take_upper(a, runs);
    for (Index r = 0; r < taken.rows(); ++r) {
      for (Index c = r; c < taken.rows(); ++c) ASSERT_EQ(taken(r, c), a(places[r], places[c]));
    }
  }
}

TEST(Algebra, LogMatchesTheLibrary) {
  const Vector x = Vector::LinSpaced(2001, -8.8, 8.8).array().cube().exp();
  Vector logs = x;
  cpu::kernels().log(logs.data(), logs.size());
  for (Index i = 0; i < x.size(); ++i)
    ASSERT_NEAR(logs[i], std::log(x[i]), 1e-15 * std::abs(std::log(x[i]))) << x[i];
}

TEST(Algebra, CholeskyRefusesAnIndefiniteMatrix) {
  Padded system(Matrix{{1, 2}, {2, 1}});
  EXPECT_FALSE(system.factor());
}

TEST(Algebra, BlocksAndSumsMatchEigen) {
  Random random(4);
  const Matrix a = normal_matrix(19, 11, random);
  EXPECT_EQ(distance(transposed(a), a.transpose()), 0);
  EXPECT_EQ(distance(block_of(a, 2, 3, 4, 5), a.block(2, 3, 4, 5)), 0);
  EXPECT_EQ(distance(columns_of(a, {7, 8}), a.block(0, 7, 19, 2)), 0);
  EXPECT_EQ(distance(joined(columns_of(a, 0, 10), column_of(a, 10)), a), 0);
  EXPECT_LT(distance(row_sums(scaled_columns(a, row_of(a, 0))), times_vector(a, row_of(a, 0))),
            1e-13);
  EXPECT_NEAR(column_sizes(divided_columns(a, column_sizes(a, 0)), 2)[5], 3, 1e-14);
}

TEST(Algebra, SpectrumRebuildsItsMatrix) {
  Random random(5);
  for (const auto& [rows, size] :
       {std::pair<Index, Index>{3, 1}, {9, 2}, {60, 33}, {5, 40}, {0, 4}}) {
    for (const double unit : {1e-200, 1.0, 1e200}) {
      const Matrix a = gram_of(normal_matrix(rows, size, random));
      const Spectrum spectrum(unit * a);
      const Matrix& v = spectrum.vectors;
      EXPECT_LT(distance(times(transposed(v), scaled_rows(v, spectrum.values / unit)), a), 1e-11);
      EXPECT_LT(distance(gram_of(v), Matrix::Identity(size, size)), 1e-13);
      EXPECT_TRUE(
          std::is_sorted(spectrum.values.data(), spectrum.values.data() + size, std::greater()));
    }
  }
  EXPECT_THROW(Spectrum(Matrix::Constant(3, 3, NAN)), std::runtime_error);
}

TEST(Algebra, TanhAndExpMatchTheLibrary) {
  const Vector x = Vector::LinSpaced(2001, -9.1, 9.1).array().cube();
  Padded values(transposed(x));
  values.tanh();
  Vector powers = x / 8;
  cpu::kernels().exp(powers.data(), powers.size());
  for (Index i = 0; i < x.size(); ++i) {
    ASSERT_NEAR(values.row(0)[i], std::tanh(x[i]), 1e-14) << x[i];
    ASSERT_NEAR(powers[i] / std::exp(x[i] / 8), 1, 2e-14) << x[i];
  }
}

}  // namespace sbay::fit
