// Order statistics, sets of rows, and rounding.
#pragma once

#include "fit/base/matrix.h"

namespace sbay::fit {

Vector sorted(Vector values);
// Interpolated between the order statistics.
double quantile(Vector values, double level);
// The order statistic at or below it.
double lower_quantile(const Vector& values, double level);
// The places of the values that are not NaN, and those values.
Indices known_places(const Vector& values);
Vector known_of(const Vector& values);
// With 0 for NaN.
Matrix zeroed(Matrix values);
// Of each column, over its values that are not NaN.
Vector known_mean_squares(const Matrix& values);
// The z that a standard normal stays within, either way, with this probability.
double normal_reach(double level);

// 0, 1, ..., n - 1
Indices range_of(Index n);
// The same, in a random order.
Indices shuffled(Index n, Index seed);
// At most so many: one from each of that many equal blocks. Its place there is random, as a fixed
// stride would see only one of two classes that alternate.
Indices spread_rows(const Indices& rows, Index most);
// In order, and of equal sizes up to `most`.
std::vector<Indices> chunks_of(const Indices& rows, Index most);
// The place of each of these rows that is among the ascending `all`.
Indices places_among(const Indices& all, const Indices& rows);
// Both give ascending rows, and the second must be given them.
Indices rows_of_either(Indices a, const Indices& b);
Indices rows_without(const Indices& a, const Indices& b);
Indices picked(const Indices& values, const Indices& places);
// The places of the values from the least to the greatest. Ties keep their order.
Indices order_of(const Vector& values);
// Ascending, and each once.
Indices distinct(Indices values);
// Each value's place among the distinct ones.
Indices renumbered(const Indices& values);
Index total_of(const Indices& values);
// The place among so many that i stands for, if both ends are mirrors.
Index mirrored(Index i, Index size);

// Of a sum, or of a spread beside its values: less is rounding error.
inline constexpr double kRounding = 1e-13;
// Each is well above the rounding error of what it rounds, and well below its noise.
inline constexpr int kFeatureBits = 26;   // half of the digits: a projection loses some
inline constexpr int kResponseBits = 18;  // leaves room for an offset a million times the spread

// Rounds standardised values, so that a change of units leaves a fit the same to the bit.
Matrix snapped(Matrix values, int bits);

}  // namespace sbay::fit
