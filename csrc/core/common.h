// What every floor shares: the host/device marker, the index type and the stated limits.
#pragma once

#include <cstdint>
#include <type_traits>

#ifdef __CUDACC__
#define SBAY_HD __host__ __device__ inline
#else
#define SBAY_HD inline
#endif

// For a formula that the vector kernels use too. It leaves no symbol behind, as Note [One object
// for each instruction set] demands.
#define SBAY_FORMULA __attribute__((always_inline)) SBAY_HD

namespace sbay {

using Index = std::int64_t;

inline constexpr Index kMaxDegree = 16;
inline constexpr Index kMaxBasis = 100000;

// std::min and std::max are not callable on the device, and on macOS they would refuse an Index
// beside a ptrdiff_t, which is as wide but another type.
template <class T>
SBAY_FORMULA T min(T a, std::type_identity_t<T> b) {
  return b < a ? b : a;
}

template <class T>
SBAY_FORMULA T max(T a, std::type_identity_t<T> b) {
  return a < b ? b : a;
}

// V is a double or a vector of them.
template <class V>
SBAY_FORMULA V clamped(V x, double low, double high) {
  x = x > high ? high : x;
  return x < low ? low : x;
}

SBAY_HD Index ceil_div(Index a, Index b) { return (a + b - 1) / b; }

}  // namespace sbay
