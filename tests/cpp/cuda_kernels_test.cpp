// The CUDA kernels against the CPU kernels, at odd sizes and several block sizes.
#include "cuda_shim.h"
// The shim must come first.
#include <gtest/gtest.h>

#include <array>
#include <mutex>
#include <numeric>
#include <random>
#include <set>
#include <span>

#include "core/spline_table.h"
#include "cpu/own_grids.h"
#include "cpu/prior.h"
#include "cpu/project.h"
#include "cuda/band_kernels.h"
#include "cuda/gate_kernels.h"
#include "cuda/prior_kernels.h"
#include "cuda/project_kernels.h"

namespace sbay::cuda {
namespace {

template <class T>
std::vector<T> uniform(Index size, unsigned seed, double scale = 1) {
  std::mt19937 engine(seed);
  std::uniform_real_distribution<double> draw(0, scale);
  std::vector<T> values(size);
  for (T& value : values) value = static_cast<T>(draw(engine));
  return values;
}

template <class T>
void expect_close(const std::vector<T>& actual, const std::vector<T>& expected) {
  const double tolerance = sizeof(T) == 4 ? 1e-4 : 1e-11;
  for (std::size_t i = 0; i < expected.size(); ++i) {
    ASSERT_EQ(std::isnan(actual[i]), std::isnan(expected[i])) << i;
    if (!std::isnan(expected[i])) {
      ASSERT_NEAR(actual[i], expected[i], tolerance * (1 + std::abs(expected[i]))) << i;
    }
  }
}

constexpr unsigned kBlocks = 3;
constexpr Index kRows = 7;
constexpr Index kPoints = 37;
constexpr Index kBasis = 11;

enum class Route : std::uint8_t { kMatrix, kBand, kOwnGrids };

template <class T>
void check_projection(unsigned threads, Index degree, Route route) {
  const bool own_grids = route == Route::kOwnGrids;
  std::vector<double> knots = uniform<double>(kBasis + degree + 1, 1);
  std::ranges::sort(knots);
  const std::vector<double> table = make_spline_table(knots.data(), kBasis, degree);
  const Splines splines{table.data(), kBasis, degree};
  std::vector<double> grid = uniform<double>((own_grids ? kRows : 1) * kPoints, 2);
  for (auto row = grid.begin(); row < grid.end(); row += kPoints) {
    std::sort(row, row + kPoints);
    if ((row - grid.begin() + degree) % 2 == 1) std::reverse(row, row + kPoints);
  }
  // Rows 0 and 6 are complete. The others have gaps, a padded tail, one point, or none.
  std::vector<T> curves = uniform<T>(kRows * kPoints, 3);
  for (Index i = 0; i < kPoints; ++i) {
    for (const auto& [row, missing] :
         {std::pair{1, i % 3 == 0}, {2, i > 20}, {3, i != 9}, {4, true}, {5, i < 5}}) {
      if (missing) curves[row * kPoints + i] = NAN;
      if (missing && own_grids && row == 2) grid[row * kPoints + i] = NAN;
    }
  }
  const std::vector<T> upstream = uniform<T>(kRows * kBasis, 4);
  std::vector<T> features(kRows * kBasis, -1);
  std::vector<T> gradient(kRows * kPoints, -1);
  std::vector<T> expected_features = features;
  std::vector<T> expected_gradient = gradient;
  if (own_grids) {
    const cpu::OwnGridProjection<T> project(splines);
    const cpu::OwnGridAdjoint<T> adjoint(splines);
    project(curves.data(), grid.data(), kRows, kPoints, expected_features.data());
    adjoint(upstream.data(), curves.data(), grid.data(), kRows, kPoints, expected_gradient.data());
  } else {
    const cpu::SharedGridProjection<T> project(splines, grid);
    const cpu::SharedGridAdjoint<T> adjoint(splines, grid);
    project(curves.data(), kRows, expected_features.data());
    adjoint(upstream.data(), curves.data(), kRows, expected_gradient.data());
  }
  std::vector<double> device_table(table.size(), -1);
  std::vector<double> rising(kPoints);
  double faults = -1;
  const Setup setup{knots.data(),  own_grids ? nullptr : grid.data(),
                    kPoints,       kBasis,
                    degree,        device_table.data(),
                    rising.data(), &faults};
  launch(1, threads, [&] { setup_kernel(setup); });
  expect_close(device_table, table);
  if (route == Route::kMatrix) {
    std::vector<T> matrix(kPoints * kBasis, -1);
    launch(kBlocks, threads, [&] { matrix_kernel(setup, matrix.data()); });
    std::ranges::fill(features, 0);
    std::ranges::fill(gradient, 0);
    for (Index r = 0; r < kRows; ++r) {
      for (Index at = 0; at < kPoints * kBasis; ++at) {
        features[r * kBasis + at % kBasis] += curves[r * kPoints + at / kBasis] * matrix[at];
        gradient[r * kPoints + at / kBasis] += upstream[r * kBasis + at % kBasis] * matrix[at];
      }
    }
  }
  CurveRows<T> rows{splines,    curves.data(), grid.data(), &faults, own_grids,
                    !own_grids, kRows,         kPoints,     nullptr};
  if (route == Route::kBand) {
    std::vector<double> spans(kPoints);
    BandMatrix<T> band{kPoints, kBasis, degree, spans.data(), nullptr};
    std::vector<T> weights(band.size(), 1e6);
    band.weights = weights.data();
    launch(kBlocks, threads, [&] { spans_kernel(setup, band); });
    launch(kBlocks, threads, [&] { band_kernel(setup, band); });
    launch(kBlocks, threads, [&] { band_project_kernel(band, rows, features.data()); });
    launch(kBlocks, threads,
           [&] { band_adjoint_kernel(band, rows, upstream.data(), gradient.data()); });
    for (Index j = 0; j < kBasis; ++j) ASSERT_FALSE(std::isnan(features[j])) << "a complete row";
  }
  std::vector<double> workspace(kBlocks * rows.workspace_size());
  rows.workspace = workspace.data();
  launch(kBlocks, threads, [&] { project_rows_kernel(rows, features.data()); });
  launch(kBlocks, threads, [&] { adjoint_rows_kernel(rows, upstream.data(), gradient.data()); });
  expect_close(features, expected_features);
  expect_close(gradient, expected_gradient);
  if (own_grids) {
    std::swap(grid[5], grid[25]);
    launch(kBlocks, threads, [&] { project_rows_kernel(rows, features.data()); });
    EXPECT_TRUE(std::isnan(features[0])) << "an unsorted grid must not give a number";
  }
}

template <class T>
void check_prior(unsigned threads, GroupShape shape) {
  const SpikeSlab prior(0.3, 1e-3, 3e-3, shape.width());
  const std::vector<T> weight = uniform<T>(shape.outer * shape.columns(), 5, 0.07);
  std::vector<double> nll(shape.groups);
  std::vector<T> pip(shape.groups);
  std::vector<T> gradient(weight.size());
  std::vector<T> total(1);
  std::vector<T> expected_pip = pip;
  std::vector<T> expected_gradient = gradient;
  cpu::prior_groups(prior, weight.data(), shape, 0, shape.groups, nll.data(), expected_pip.data(),
                    expected_gradient.data());
  const T expected_total = static_cast<T>(std::accumulate(nll.begin(), nll.end(), 0.0));
  std::ranges::fill(nll, 0);
  launch(kBlocks, threads, [&] {
    prior_kernel(prior, weight.data(), shape, nll.data(), pip.data(), gradient.data());
  });
  launch(1, threads, [&] { total_kernel(nll.data(), shape.groups, total.data()); });
  expect_close(pip, expected_pip);
  expect_close(gradient, expected_gradient);
  expect_close(total, {expected_total});
}

// A float that notes who reads it. A warp's threads make their nth loads together, and each
// 32-byte sector that these touch is one transaction.
struct Traced {
  float value;

  Traced(double given = 0) : value(static_cast<float>(given)) {}
  operator double() const {
    if (this >= watched.data() && this < watched.data() + watched.size()) {
      thread_local std::array<Index, kBlocks> nth{};
      const std::scoped_lock lock(mutex);
      transactions.insert(
          {blockIdx.x, threadIdx.x / 32, nth[blockIdx.x]++, (this - watched.data()) / 8});
      ++loads;
    }
    return value;
  }

  static inline std::span<const Traced> watched;
  static inline std::set<std::array<Index, 4>> transactions;
  static inline Index loads = 0;
  static inline std::mutex mutex;
};

class CudaKernels : public testing::TestWithParam<unsigned> {};

}  // namespace

TEST_P(CudaKernels, Projection) {
  for (const Route route : {Route::kMatrix, Route::kBand, Route::kOwnGrids}) {
    check_projection<double>(GetParam(), 0, route);
    check_projection<float>(GetParam(), 3, route);
  }
}

TEST(CudaMemory, CurvesAreReadOnceAndCoalesced) {
  constexpr Index kLong = 256;
  const std::vector<double> knots{0, 0, 100, 255, 255};
  const std::vector<double> table = make_spline_table(knots.data(), 3, 1);
  std::vector<double> grid(kLong);
  std::iota(grid.begin(), grid.end(), 0);
  const std::vector<Traced> curves(kRows * kLong, 1.0);
  const double faults = 0;
  CurveRows<Traced> rows{{table.data(), 3, 1},
                         curves.data(),
                         grid.data(),
                         &faults,
                         false,
                         false,
                         kRows,
                         kLong,
                         nullptr};
  std::vector<double> workspace(kBlocks * rows.workspace_size());
  rows.workspace = workspace.data();
  std::vector<Traced> features(kRows * 3);
  std::vector<Traced> gradient(curves.size());
  const auto expect_reads = [&](Index values, auto kernel) {
    Traced::watched = curves;
    Traced::transactions.clear();
    Traced::loads = 0;
    launch(kBlocks, 64, kernel);
    EXPECT_EQ(Traced::loads, values);
    EXPECT_EQ(Traced::transactions.size(), values / 8);  // the fewest that could be
  };
  expect_reads(kRows * kLong, [&] { project_rows_kernel(rows, features.data()); });
  rows.after_product = true;
  features[3] = NAN;  // as the product leaves a row with a gap
  expect_reads(kLong, [&] { project_rows_kernel(rows, features.data()); });
  expect_reads(kRows * kLong, [&] { adjoint_rows_kernel(rows, features.data(), gradient.data()); });
}

TEST_P(CudaKernels, Prior) {
  check_prior<double>(GetParam(), {45, 7, 1});
  check_prior<float>(GetParam(), {53, 5, 3});
}

// With linear splines on even knots, the gate's opening is the gates' linear interpolant.
TEST_P(CudaKernels, BasisAndGate) {
  constexpr Index kTall = 2 * kGateRowsPerThread + 3;
  const std::vector<double> knots{0, 0, 0.5, 1, 1};
  const std::vector<double> grid = uniform<double>(kPoints, 1);
  const std::vector<double> curves = uniform<double>(kTall * kPoints, 2);
  const std::vector<double> gates = uniform<double>(kTall * 3, 3);
  const std::vector<double> center = uniform<double>(kPoints, 4);
  std::vector<double> basis(kPoints * 3, -1);
  std::vector<double> out(curves.size(), -1);
  launch(kBlocks, GetParam(), [&] {
    basis_kernel(grid.data(), knots.data(), kPoints, 3, 1, basis.data());
    gate_kernel(GateRows<double>{curves.data(), gates.data(), center.data(), grid.data(),
                                 knots.data(), kTall, kTall, 1, kPoints, 3, 1, out.data()});
  });
  for (Index at = 0; at < kTall * kPoints; ++at) {
    const Index i = at % kPoints;
    double opening = 0;
    for (Index j = 0; j < 3; ++j) {
      const double hat = max(0.0, 1 - std::abs(2 * grid[i] - j));
      ASSERT_NEAR(basis[i * 3 + j], hat, 1e-12);
      opening += hat * gates[at / kPoints * 3 + j];
    }
    ASSERT_NEAR(out[at], std::lerp(center[i], curves[at], opening), 1e-12);
  }
}

TEST_P(CudaKernels, GateOnOwnGrids) {
  constexpr Index kTall = kGateRowsPerThread + 3;
  const std::vector<double> knots{0, 0, 1, 1};
  const std::vector<double> gates{0, 1};  // so the opening is the point itself
  const std::vector<double> grids = uniform<double>(kTall * kPoints, 1);
  const std::vector<double> curves(grids.size(), 1);
  const std::vector<double> center(kPoints, 0);
  std::vector<double> out(grids.size(), -1);
  launch(kBlocks, GetParam(), [&] {
    gate_kernel(GateRows<double>{curves.data(), gates.data(), center.data(), grids.data(),
                                 knots.data(), kTall, 1, 1, kPoints, 2, 1, out.data(), kTall});
  });
  expect_close(out, grids);
}

TEST_P(CudaKernels, Intervals) {
  const std::vector<double> knots{0, 0, 1, 2, 3, 4, 4};
  const std::vector<double> pip{1, 0, 0, 0, 1, /**/ 0, 0, 0, 0, 0, /**/ 0, 1, 0, 1, 0};
  std::vector<double> intervals(18, -1);
  std::vector<Index> counts(3, -1);
  launch(2, GetParam(), [&] {
    intervals_kernel(pip.data(), knots.data(), 3, 5, 1, 0.5, intervals.data(), counts.data());
  });
  EXPECT_EQ(counts, (std::vector<Index>{2, 0, 1}));
  expect_close(intervals, {0, 1, 3, 4, 0, 0, /**/ 0, 0, 0, 0, 0, 0, /**/ 0, 4, 0, 0, 0, 0});
}

INSTANTIATE_TEST_SUITE_P(BlockSizes, CudaKernels, testing::Values(1, 5, 32, 128));

}  // namespace sbay::cuda
