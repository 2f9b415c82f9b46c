// The window model against dense algebra, and its sampler against draws from the prior.
#include <Eigen/Cholesky>

#include "fit/posterior/bands.h"
#include "fit/posterior/window_sampler.h"
#include "helpers.h"

namespace sbay::fit {
namespace {

Matrix standard(const Matrix& x) {
  return (x.rowwise() - x.colwise().mean()) / std::sqrt(x.rows());
}

double dense_evidence(const WindowProblem& problem, const WindowModel& model,
                      const std::vector<Window>& windows) {
  Matrix covariance = Matrix::Identity(problem.x.rows(), problem.x.rows());
  for (const Window& window : windows) {
    const Matrix features = (standard(problem.x) * model.shapes(window)).normalized();
    covariance += std::exp(window.log_gain) * features * features.transpose();
  }
  const Eigen::LLT<Matrix> factor(covariance);
  const Matrix whitened = factor.matrixL().solve(standard(problem.target));
  return -whitened.cols() * factor.matrixLLT().diagonal().array().log().sum() -
         problem.rows / 2 * whitened.colwise().squaredNorm().array().log().sum();
}

// As window_sampler.h states it, for one curve.
Window prior_window(double cells, Random& random) {
  while (true) {
    const double width = kLeastWidth * std::pow(2 * cells / kLeastWidth, random.uniform());
    if (random.uniform() < std::pow(kLeastWidth / width, 1.5) * std::exp(-8 * width / cells)) {
      return {0, cells * random.uniform(), width,
              std::lerp(kLeastLogGain, kMostLogGain, random.uniform()), random.below(2) == 0};
    }
  }
}

Vector covered(const WindowModel& model) {
  Vector marks = Vector::Zero(model.features());
  for (const Window& window : model.windows()) {
    const auto [start, end] = model.cells(window);
    marks.segment(start, end - start).setOnes();
  }
  return marks;
}

}  // namespace

TEST(Windows, EvidenceMatchesDenseAlgebra) {
  Random random(1);
  for (const Index rows : {20, 120}) {  // fewer and more than the features
    const Matrix x = normal_matrix(rows, 90, random);
    const WindowProblem problem{x,
                                {70, 20},
                                x.middleCols(9, 2) + normal_matrix(rows, 2, random),
                                Vector::Ones(rows),
                                rows - 1.0};
    WindowModel model(problem);
    std::vector<Window> windows;
    for (const Window& window :
         {Window{0, 10, 6, 5, false}, Window{0, 50, 69, 3, true}, Window{1, 18, 9.5, 8, false}}) {
      model.condition();
      const double before = dense_evidence(problem, model, windows);
      windows.push_back(window);
      EXPECT_NEAR(model.gain(window), dense_evidence(problem, model, windows) - before, 1e-7);
      Window tuned = window;
      model.screen();
      for (int again = 0; again < 2; ++again) {
        const double gain = model.screened_gain(tuned, std::ssize(windows));
        EXPECT_NEAR(gain, model.gain(tuned), 1e-7);
      }
      model.place(std::ssize(windows), window);
      EXPECT_NEAR(model.slot_gain(std::ssize(windows)), model.gain(window), 1e-7);
    }
  }
}

TEST(Windows, AnAcceptedWindowCountsAsAPlacedOne) {
  Random random(4);
  const Matrix x = normal_matrix(60, 43, random);  // the last three are covariates
  const WindowProblem problem{
      x, {40}, x.middleCols(20, 19) + normal_matrix(60, 19, random), Vector::Ones(60), 59};
  WindowModel placed(problem);
  WindowModel accepted(problem);
  for (const auto& [slot, window] : {std::pair{3, Window{0, 35, 9, 5, false}},
                                     {1, Window{0, 20, 30, 3, true}},
                                     {3, Window{0, 4, 6, 7, false}}}) {
    placed.place(slot, window);
    accepted.condition(slot);
    accepted.gain(window);
    accepted.accept(slot);
  }
  placed.condition();
  accepted.condition();
  const Window next{0, 28, 12, 4, false};
  EXPECT_NEAR(accepted.gain(next), placed.gain(next), 1e-9);
  EXPECT_LT(distance(accepted.coefficients(), placed.coefficients()), 1e-11);
}

TEST(Bands, ComeBestFirstAndEndWithTheSignal) {
  Random random(3);
  const Matrix x = normal_matrix(100, 80, random);
  const WindowProblem problem{x,
                              {80},
                              2 * x.col(60) + x.col(20) + 0.3 * normal_matrix(100, 1, random),
                              Vector::Ones(100),
                              99};
  WindowModel model(problem);
  Vector allowed = Vector::Ones(80);
  const std::vector<Cells> bands = choose_bands(model, allowed, 0.1, StopFlag());
  ASSERT_EQ(bands.size(), 2);
  EXPECT_NEAR((bands[0].start + bands[0].end) / 2.0, 60.5, 3);
  EXPECT_NEAR((bands[1].start + bands[1].end) / 2.0, 20.5, 3);
  allowed.tail(40).setZero();
  WindowModel again(problem);
  EXPECT_LT(choose_bands(again, allowed, 0.1, StopFlag())[0].end, 30);
}

TEST(Windows, InclusionMatchesImportanceSampling) {
  constexpr Index kCells = 24;
  Random random(2);
  const Matrix x = normal_matrix(80, kCells, random);
  const WindowProblem problem{
      x, {kCells}, x.col(6) + x.col(7) + 3 * normal_matrix(80, 1, random), Vector::Ones(80), 79};
  WindowModel model(problem);
  // Each prefix of a draw is a draw of that many windows. More than four hold no mass here.
  Vector expected = Vector::Zero(kCells);
  double total = 0;
  for (int draw = 0; draw < 20000; ++draw) {
    double mass = 1;
    total += mass;
    for (Index slot = 0; slot < 4; ++slot) model.place(slot, {});
    for (Index slot = 0; slot < 4; ++slot) {
      const Window window = prior_window(kCells, random);
      model.condition();
      mass *= (slot == 0 ? 0.3 : 1) * std::exp(model.gain(window));
      model.place(slot, window);
      expected += mass * covered(model);
      total += mass;
    }
  }
  expected /= total;
  ASSERT_GT((expected.array() * (1 - expected.array())).maxCoeff(), 0.1) << "no doubt to test";

  constexpr int kSweeps = 30000;
  WindowSampler sampler(model, random);
  sampler.scan(0);
  Vector sampled = Vector::Zero(kCells);
  for (int sweep = 0; sweep < kSweeps; ++sweep) {
    sampler.sweep();
    sampled += covered(model) / kSweeps;
  }
  // Most of the gap is the importance weights' own noise.
  EXPECT_LT((sampled - expected).cwiseAbs().mean(), 0.015);
  EXPECT_LT(distance(sampled, expected), 0.07) << sampled.transpose() << "\n"
                                               << expected.transpose();
}

}  // namespace sbay::fit
