// Parts of the default fit, against their definitions.
#include <atomic>
#include <complex>
#include <thread>

#include "fit/base/algebra.h"
#include "fit/base/runner.h"
#include "fit/search/mixture.h"
#include "fit/search/periodogram.h"
#include "helpers.h"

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

TEST(Mixture, ItsHeadAndItsThinnedSelfStayWithTheMean) {
  Random random(2);
  const Shape shape{2, 3, 2};
  const Network middle{shape, normal_matrix(2, 5, random),
                       normal_matrix(shape.head_size(), 1, random)};
  Chain chain;
  for (int m = 0; m < 30; ++m) {
    chain.networks.push_back(
        middle.moved_by(0.1 * normal_matrix(10 + shape.head_size(), 1, random)));
  }
  const Matrix x = normal_matrix(50, 5, random);
  Mixture mixture({&chain});
  const Matrix mean = mixture(x);
  const Vector shift = Vector::Ones(2);
  EXPECT_LT(distance(mixture.ensemble({3, shift})(x), shifted(mean, shift, 3)), 1e-12);
  mixture.thin(x, 0.01);
  EXPECT_LT(mixture.networks.size(), 15);
  EXPECT_LE((mixture(x) - mean).squaredNorm() / x.rows(), 0.01);
}

}  // namespace sbay::fit
