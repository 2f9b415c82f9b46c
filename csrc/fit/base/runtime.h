// What a long fit needs from its surroundings: random numbers, a stop flag, and no denormals.
#pragma once

#include <cmath>
#include <cstdint>
#include <numbers>
#include <random>
#include <stdexcept>

#ifdef __x86_64__
#include <pmmintrin.h>
#endif

#include "core/common.h"

namespace sbay::fit {

// The standard distributions differ between C++ libraries; the engine does not. Draw only once in
// an expression, as compilers differ in their order of evaluation.
class Random {
 public:
  explicit Random(std::uint64_t seed) : engine_(seed) {}

  // In (0, 1).
  double uniform() { return (static_cast<double>(engine_() >> 12U) + 0.5) * 0x1p-52; }
  Index below(Index size) { return static_cast<Index>(uniform() * static_cast<double>(size)); }
  Index sign() { return 2 * below(2) - 1; }
  // From 1 to `most`, either way.
  Index step(Index most) {
    const Index size = 1 + below(most);
    return sign() * size;
  }
  double normal() {
    const double radius = std::sqrt(-2 * std::log(uniform()));
    return radius * std::cos(2 * std::numbers::pi * uniform());
  }

 private:
  std::mt19937_64 engine_;
};

// The seed of one of a fit's tasks.
inline Index mixed_seed(Index seed, Index task) {
  constexpr std::uint64_t kGolden = 0x9E3779B97F4A7C15;
  std::mt19937_64 engine(static_cast<std::uint64_t>(seed) * kGolden +
                         static_cast<std::uint64_t>(task));
  return static_cast<Index>(engine() >> 1U);
}

// Another thread sets the flag to end a fit.
class StopFlag {
 public:
  explicit StopFlag(Index* flag = nullptr) : flag_(flag) {}

  void check() const {
    if (flag_ != nullptr && __atomic_load_n(flag_, __ATOMIC_RELAXED) != 0) {
      throw std::runtime_error("The fit was interrupted.");
    }
  }

 private:
  Index* flag_;
};

// Weights in the spike decay to denormals, which x86 handles a hundred times slower.
class FlushDenormals {
#ifdef __x86_64__
 public:
  FlushDenormals() { _mm_setcsr(saved_ | _MM_FLUSH_ZERO_ON | _MM_DENORMALS_ZERO_ON); }
  ~FlushDenormals() { _mm_setcsr(saved_); }
  FlushDenormals(const FlushDenormals&) = delete;
  FlushDenormals& operator=(const FlushDenormals&) = delete;

 private:
  unsigned saved_ = _mm_getcsr();
#endif
};

}  // namespace sbay::fit
