// One core's FMA peak, for speed.py: multiply-adds that touch no memory.
// Built for this processor alone, and never shipped.
#include <cstdint>

#if defined(__AVX512F__)
constexpr int kLanes = 16;
#elif defined(__AVX__)
constexpr int kLanes = 8;
#else
constexpr int kLanes = 4;
#endif
using Floats [[gnu::vector_size(kLanes * sizeof(float))]] = float;

// Returns the number of floating-point operations done. `out` keeps them from being optimised away.
extern "C" double multiply_adds(std::int64_t repeats, float* out) {
  constexpr int kChains = 12;
  Floats sums[kChains];
  for (int i = 0; i < kChains; ++i) sums[i] = Floats{} + static_cast<float>(i);
  const Floats factor = Floats{} + out[0];
  for (std::int64_t r = 0; r < repeats; ++r) {
#pragma GCC unroll 12
    for (Floats& sum : sums) sum = sum * factor + factor;
  }
  float total = 0;
  for (const Floats& sum : sums) total += sum[0];
  out[1] = total;
  return 2.0 * kChains * kLanes * static_cast<double>(repeats);
}
