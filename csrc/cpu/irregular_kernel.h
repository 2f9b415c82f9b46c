// Curves with gaps, or with their own grids. A vector holds neighbouring points or pieces.
#pragma once

#ifdef __AVX2__
#include <immintrin.h>
#endif

#include "core/spline.h"
#include "cpu/simd.h"

namespace sbay::cpu {
namespace {

// Bit i is set where lane i of a comparison of Vec<T> holds.
template <class T, class Marks>
SBAY_INLINE inline std::uint64_t bits_of(Marks marks) {
  constexpr bool kSingle = sizeof(T) == sizeof(float);
#if defined(__AVX512F__)
  const auto bits = reinterpret_cast<__m512i>(marks);
  return kSingle ? _mm512_movepi32_mask(bits) : _mm512_movepi64_mask(bits);
#elif defined(__AVX2__)
  return kSingle ? _mm256_movemask_ps(reinterpret_cast<__m256>(marks))
                 : _mm256_movemask_pd(reinterpret_cast<__m256d>(marks));
#else
  std::uint64_t bits = 0;
  for (unsigned lane = 0; lane < (kSingle ? 4 : 2); ++lane) bits |= marks[lane] & (1U << lane);
  return bits;
#endif
}

constexpr unsigned kMasks = 1U << unsigned{kLanes<Index>};

// Which bits each mask has set. A loop over them would end with a branch that cannot be foreseen.
struct SetBits {
  Index places[kMasks][kLanes<Index>] = {};
  std::uint8_t counts[kMasks] = {};

  constexpr SetBits() {
    for (unsigned mask = 0; mask < kMasks; ++mask) {
      for (unsigned bit = 0; bit < kLanes<Index>; ++bit) {
        if ((mask >> bit) % 2 == 1) places[mask][counts[mask]++] = bit;
      }
    }
  }
};
constexpr SetBits kSetBits;

template <class T>
Index find_gaps(const T* values, Index size, Index* edges) {
  Index count = 0;
  Index i = 0;
  // Most rows have none, and this finds that out without moving any bit to an integer register.
  Vec<T> sums[2] = {};
  for (; i + 2 * kLanes<T> <= size; i += 2 * kLanes<T>) {
    sums[0] += load(values + i);
    sums[1] += load(values + i + kLanes<T>);
  }
  if (__builtin_isnan(sum_lanes<T>(sums[0] + sums[1]))) i = 0;
  std::uint64_t in_gap = 0;  // at the point before i
  for (; i + kLanes<T> <= size; i += kLanes<T>) {
    const Vec<T> own = load(values + i);
    // NOLINTNEXTLINE(misc-redundant-expression): only NaN differs from itself.
    const std::uint64_t missing = bits_of<T>(own != own);
    const std::uint64_t changes = missing ^ (2 * missing + in_gap);
    in_gap = missing >> unsigned{kLanes<T> - 1};
    SBAY_UNROLL
    for (unsigned lane = 0; lane < kLanes<T>; lane += kLanes<Index>) {
      const std::uint64_t mask = (changes >> lane) % kMasks;
      store(edges + count, load(kSetBits.places[mask]) + i + lane);
      count += kSetBits.counts[mask];
    }
  }
  for (; i < size; ++i) {
    edges[count] = i;
    count += count % 2 == (__builtin_isnan(values[i]) ? 1 : 0) ? 0 : 1;
  }
  edges[count] = size;
  return (count + 1) / 2;
}

inline bool is_rising(const double* values, Index size) {
  Index falls = 0;  // no early exit, so that the loop is vectorised
  for (Index i = 1; i < size; ++i) falls += values[i] >= values[i - 1] ? 0 : 1;
  return falls == 0 && __builtin_isfinite(values[0]) && __builtin_isfinite(values[size - 1]);
}

template <int... kLane>
SBAY_INLINE inline Vec<double> gather(const double* values, const Index* places,
                                      std::integer_sequence<int, kLane...> /*lanes*/) {
  return Vec<double>{values[places[kLane]]...};
}

// Knots are nearly always even, and then a guess saves the search.
inline void place_points(const double* breaks, Index n_spans, const double* t, Index count,
                         Index* spans, double* z) {
  using Narrow [[gnu::vector_size(kVectorBytes / 2)]] = int;  // to which every processor converts
  const double low = breaks[0];
  const double high = breaks[n_spans];
  const double spans_per_unit = n_spans / (high - low);
  for (Index i = 0; i < count; i += kLanes<double>) {
    Vec<double> guess = (clamped(load(t + i), low, high) - low) * spans_per_unit;
    guess = guess < n_spans - 1.0 ? guess : n_spans - 1.0;
    store(spans + i, __builtin_convertvector(__builtin_convertvector(guess, Narrow), Vec<Index>));
  }
  for (Index i = 0; i < count; i += kLanes<double>) {
    const Vec<double> at = clamped(load(t + i), low, high);
    Vec<double> start = gather(breaks, spans + i, EachLane<double>{});
    Vec<double> end = gather(breaks + 1, spans + i, EachLane<double>{});
    if (std::uint64_t wrong = bits_of<double>((at < start) | (at >= end)); wrong != 0) {
      for (; wrong != 0; wrong &= wrong - 1) {
        const int lane = __builtin_ctzll(wrong);
        spans[i + lane] = span_of(breaks, n_spans, at[lane]);
      }
      start = gather(breaks, spans + i, EachLane<double>{});
      end = gather(breaks + 1, spans + i, EachLane<double>{});
    }
    if (z != nullptr) store(z + i, z_length(at - start, start, end) - 1);
  }
}

// The ends of a vector of pieces, from piece p on.
struct PieceEnds {
  Vec<Index> continued;  // all ones where the next piece lies in the same span
  Vec<double> from, to;

  SBAY_INLINE PieceEnds(const Pieces& pieces, Index p)
      : continued(load(pieces.slots + p) == load(pieces.slots + p + 1)),
        from(load(pieces.z + p)),
        to(continued ? load(pieces.z + p + 1) : 1) {}
};

// The pieces' moments are transposed, so that a vector holds one piece's, and summed along each
// span. Every running sum is stored, and a span's last one stays.
// `pieces` is a copy, or else each store would make the compiler read it again.
void sum_moments(const Pieces pieces, auto order, const double* values, double* moments) {
  constexpr Index kCount = kLanes<double>;
  Vec<double> terms[kSlack];
  for (Index k = 0; k < kCount; ++k) terms[order + k] = Vec<double>{};
  Vec<double> sums[kSlack / kCount] = {};
  for (Index p = 0; p < pieces.count; p += kCount) {
    const PieceEnds ends(pieces, p);
    const Vec<double> first = (ends.to - ends.from) * load(values + p);
    const Vec<double> last = (ends.to - ends.from) * load(values + p + 1);
    for_each_line_moment(ends.from, ends.to, order,
                         [&](Index k, Vec<double> left, Vec<double> right)
                             SBAY_INLINE { terms[k] = first * left + last * right; });
    Index continued[kCount];
    store(continued, ends.continued);
    // The highest moments first, as their stores run over into the next span's lowest.
    for (Index part = (order - 1) / kCount; part >= 0; --part) {
      Vec<double> sum = sums[part];
      transpose([&](Index k) SBAY_INLINE { return terms[part * kCount + k]; },
                [&](Index lane, Vec<double> own) SBAY_INLINE {
                  sum += own;
                  store(moments + pieces.slots[p + lane] + part * kCount, sum);
                  sum = reinterpret_cast<Vec<double>>(reinterpret_cast<Vec<Index>>(sum) &
                                                      continued[lane]);
                });
      sums[part] = sum;
    }
  }
}

// The last lane of `before`, and then all but the last of `own`.
template <int... kLane>
SBAY_INLINE inline Vec<double> moved_up(Vec<double> before, Vec<double> own,
                                        std::integer_sequence<int, kLane...> /*lanes*/) {
  return __builtin_shufflevector(before, own, (kLane + sizeof...(kLane) - 1)...);
}

void spread_moments(const Pieces pieces, auto order, const double* polynomials, double* values) {
  const Index end = pieces.slots[pieces.count];
  Vec<double> coefficients[kSlack];
  Vec<double> before{};
  for (Index p = 0; p <= pieces.count; p += kLanes<double>) {
    const PieceEnds ends(pieces, p);
    gather_runs(polynomials, pieces.slots + p, order, coefficients);
    Vec<double> first{};
    Vec<double> last{};
    for_each_line_moment(ends.from, ends.to, order,
                         [&](Index k, Vec<double> left, Vec<double> right) SBAY_INLINE {
                           first += coefficients[k] * left;
                           last += coefficients[k] * right;
                         });
    // Past the last piece, the coefficients are another curve's.
    first = load(pieces.slots + p) == end ? 0 : first * (ends.to - ends.from);
    last *= ends.to - ends.from;
    store(values + p, first + moved_up(before, last, EachLane<double>{}));
    before = last;
  }
}

// As std::integral_constant, which a kernel may not use. See Note [One object for each instruction
// set].
template <Index kOrder>
struct FixedOrder {
  constexpr operator Index() const { return kOrder; }
};

// Calls work(order), with a constant for the usual degrees, 3 and 4. Their loops then unroll and
// their terms stay in registers, which saves a third of the time.
void with_order(Index order, auto work) {
  if (order == 4) return work(FixedOrder<4>{});
  if (order == 5) return work(FixedOrder<5>{});
  work(order);
}

inline void piece_moments(const Pieces& pieces, const double* values, double* moments) {
  with_order(pieces.order, [&](auto order) { sum_moments(pieces, order, values, moments); });
}

inline void piece_adjoint(const Pieces& pieces, const double* polynomials, double* values) {
  with_order(pieces.order, [&](auto order) { spread_moments(pieces, order, polynomials, values); });
}

}  // namespace
}  // namespace sbay::cpu
