// Functions of each value, for the kernels and networks of the default fit.
#pragma once

#include "cpu/simd.h"

namespace sbay::cpu {
namespace {

constexpr double kLn2 = 0.6931471805599453;

// exp x = 2^k exp(r), with a Taylor series in the small r. For |x| < 708.
SBAY_INLINE inline Vec<double> exponential(Vec<double> x) {
  constexpr double kRounder = 0x1.8p52 + 1023;  // leaves k + 1023 in the low bits
  const Vec<double> rounded = x * (1 / kLn2) + kRounder;
  const Vec<double> r = x - (rounded - kRounder) * kLn2;
  // The even and the odd terms apart, which halves the chain of dependent steps.
  const Vec<double> square = r * r;
  Vec<double> even{};
  Vec<double> odd{};
  double coefficient = 1.0 / 6227020800;  // 1 / 13!
  SBAY_UNROLL
  for (int power = 13; power > 0; power -= 2) {
    odd = odd * square + coefficient;
    coefficient *= power;
    even = even * square + coefficient;
    coefficient *= power - 1;
  }
  return (even + r * odd) *
         __builtin_bit_cast(Vec<double>, __builtin_bit_cast(Vec<std::uint64_t>, rounded) << 52U);
}

// log x = k log 2 + 2 atanh(s), with a Taylor series in the small s. For normal, positive x.
SBAY_INLINE inline Vec<double> logarithm(Vec<double> x) {
  using Bits = Vec<std::uint64_t>;
  constexpr auto kLeast = __builtin_bit_cast(std::uint64_t, 0.7071067811865476);  // of x / 2^k
  const Bits biased = (__builtin_bit_cast(Bits, x) - kLeast + (1023ULL << 52U)) >> 52U;  // k + 1023
  const auto m =
      __builtin_bit_cast(Vec<double>, __builtin_bit_cast(Bits, x) - ((biased - 1023) << 52U));
  const Vec<double> k =
      __builtin_bit_cast(Vec<double>, biased | __builtin_bit_cast(std::uint64_t, 0x1p52)) -
      (0x1p52 + 1023);
  const Vec<double> s = (m - 1) / (m + 1);
  const Vec<double> square = s * s;
  const Vec<double> fourth = square * square;
  Vec<double> even{};
  Vec<double> odd{};
  SBAY_UNROLL
  for (int power = 19; power > 0; power -= 4) {
    odd = odd * fourth + 2.0 / power;
    even = even * fourth + 2.0 / (power - 2);
  }
  return k * kLn2 + s * (even + square * odd);
}

template <class Function>
void apply_in_place(double* values, Index size, Function function) {
  Index i = 0;
  for (; i + kLanes<double> <= size; i += kLanes<double>)
    store(values + i, function(load(values + i)));
  if (i == size) return;
  double rest[kLanes<double>] = {};
  for (Index k = i; k < size; ++k) rest[k - i] = values[k];
  store(rest, function(load(rest)));
  for (Index k = i; k < size; ++k) values[k] = rest[k - i];
}

inline void exp_in_place(double* values, Index size) {
  // Products of lesser values would be denormal, and slow.
  apply_in_place(values, size,
                 [](Vec<double> x) SBAY_INLINE { return exponential(clamped(x, -100, 700)); });
}

inline void log_in_place(double* values, Index size) {
  apply_in_place(values, size,
                 [](Vec<double> x) SBAY_INLINE { return x < __builtin_inf() ? logarithm(x) : x; });
}

inline void tanh_in_place(double* values, Index size) {
  apply_in_place(values, size, [](Vec<double> x) SBAY_INLINE {
    const Vec<double> e = exponential(2 * clamped(x, -20, 20));
    return (e - 1) / (e + 1);
  });
}

inline void ramp_means(const double* a, const double* b, Index rows, Index columns,
                       const double* thresholds, double* means) {
  const Index stride = padded_stride(columns);
  for (Index c = 0; c < columns; c += kLanes<double>) {
    const Vec<double> threshold = load(thresholds + c);
    Vec<double> sum{};
    for (Index at = c; at < rows * stride; at += stride) {
      sum += clamped(load(a + at) + load(b + at) - threshold, 0, 1);
    }
    store(means + c, sum / static_cast<double>(rows));
  }
}

}  // namespace
}  // namespace sbay::cpu
