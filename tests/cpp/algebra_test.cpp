// The vector kernels against Eigen and the C library, at sizes that leave every kind of tail.
#include "fit/base/algebra.h"

#include <Eigen/Cholesky>

#include "helpers.h"

namespace sbay::fit {

TEST(Algebra, GramMatchesEigen) {
  Random random(1);
  for (const Index size : {1, 7, 33, 70}) {
    const Matrix a = normal_matrix(101, size, random);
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
    Padded system(size, size + 1);
    system.view() << a, b;
    ASSERT_TRUE(system.factor());
    const Eigen::LLT<Matrix> expected(a);
    EXPECT_LT(distance(system.back_substitute(system.view().col(size)), expected.solve(b)), 1e-10);
    EXPECT_NEAR(system.half_log_determinant(), expected.matrixLLT().diagonal().array().log().sum(),
                1e-10);
    Padded root;
    system.inverse_root(root);
    EXPECT_LT(distance(times(gram_of(root.view()), a), Matrix::Identity(size, size)), 1e-10);
  }
}

TEST(Algebra, CholeskyRefusesAnIndefiniteMatrix) {
  Padded system(2, 2);
  system.view() << 1, 2, 2, 1;
  EXPECT_FALSE(system.factor());
}

TEST(Algebra, TanhAndExpMatchTheLibrary) {
  const Vector x = Vector::LinSpaced(2001, -9.1, 9.1).array().cube();
  Padded values(1, x.size());
  values.view() = x.transpose();
  values.tanh();
  Vector powers = x / 8;
  cpu::kernels().exp(powers.data(), powers.size());
  for (Index i = 0; i < x.size(); ++i) {
    ASSERT_NEAR(values.row(0)[i], std::tanh(x[i]), 1e-14) << x[i];
    ASSERT_NEAR(powers[i] / std::exp(x[i] / 8), 1, 2e-14) << x[i];
  }
}

}  // namespace sbay::fit
