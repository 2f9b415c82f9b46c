#include "fit/base/array.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstdlib>
#include <cstring>
#include <functional>
#include <numeric>

#include "fit/base/errors.h"

namespace sbay::fit {
namespace {

static_assert(std::endian::native == std::endian::little);

struct Half {
  std::uint16_t bits;

  // The value must be one that it holds.
  static Half of(double value) {
    const int exponent = max(std::ilogb(value), kHalf.least_exponent);
    const double size = std::ldexp(exponent + 14, 10) + std::ldexp(std::abs(value), 10 - exponent);
    return {static_cast<std::uint16_t>(size + (std::signbit(value) ? 0x8000 : 0))};
  }

  explicit operator double() const {
    const unsigned exponent = (bits & 0x7C00U) >> 10U;
    const unsigned fraction = bits & 0x3FFU;
    const double size = exponent == 31  ? (fraction == 0 ? HUGE_VAL : NAN)
                        : exponent == 0 ? std::ldexp(fraction, -24)
                                        : std::ldexp(fraction + 1024, int(exponent) - 25);
    return (bits & 0x8000U) != 0 ? -size : size;
  }
};

using LineReader = void (*)(const char* from, Index stride, Index count, double* out);

template <class T, bool kSwapped>
void read_line(const char* from, Index stride, Index count, double* out) {
  if (std::is_same_v<T, double> && !kSwapped && stride == sizeof(T) && count > 0) {
    std::memcpy(out, from, count * sizeof(T));
    return;
  }
  for (Index i = 0; i < count; ++i) {
    std::array<char, sizeof(T)> raw;
    std::memcpy(raw.data(), from + i * stride, sizeof(T));
    if (kSwapped) std::reverse(raw.begin(), raw.end());
    out[i] = static_cast<double>(std::bit_cast<T>(raw));
  }
}

template <bool kSwapped>
LineReader line_reader(const std::string& kind) {
  if (kind == "f8") return read_line<double, kSwapped>;
  if (kind == "f4") return read_line<float, kSwapped>;
  if (kind == "f2") return read_line<Half, kSwapped>;
  if (kind == "i8") return read_line<std::int64_t, kSwapped>;
  if (kind == "i4") return read_line<std::int32_t, kSwapped>;
  if (kind == "i2") return read_line<std::int16_t, kSwapped>;
  if (kind == "i1") return read_line<std::int8_t, kSwapped>;
  if (kind == "u8") return read_line<std::uint64_t, kSwapped>;
  if (kind == "u4") return read_line<std::uint32_t, kSwapped>;
  if (kind == "u2") return read_line<std::uint16_t, kSwapped>;
  if (kind == "u1" || kind == "b1") return read_line<std::uint8_t, kSwapped>;
  fail("An array has the type ", kind, ". Pass real numbers.");
}

Index product_of(const NdArray::Sizes& shape) {
  return std::accumulate(shape.begin(), shape.end(), Index{1}, std::multiplies());
}

}  // namespace

double FloatFormat::operator()(double value) const {
  if (!std::isfinite(value)) return value;
  const int last = max(std::ilogb(value), least_exponent) - digits + 1;
  return std::ldexp(std::nearbyint(std::ldexp(value, -last)), last);
}

Bytes Bytes::of(std::string content) {
  const auto owner = std::make_shared<const std::string>(std::move(content));
  return {owner->data(), std::ssize(*owner), owner};
}

NdArray::NdArray(Bytes bytes, std::string type, Sizes shape, Sizes strides, Index offset)
    : bytes_(std::move(bytes)),
      type_(std::move(type)),
      shape_(std::move(shape)),
      strides_(std::move(strides)),
      offset_(offset) {
  constexpr double kMost = 0x1p50;  // so that doubles count bytes exactly
  check_saved(type_.size() > 2 && type_.size() < 12 && shape_.size() <= 8, "array type");
  item_size_ = std::strtol(type_.c_str() + 2, nullptr, 10) * (type_[1] == 'U' ? 4 : 1);
  double extent = item_size_;
  for (const Index size : shape_) extent *= size < 0 ? kMost : max<Index>(size, 1);
  check_saved(item_size_ > 0 && extent < kMost, "array shape");
  if (strides_.empty()) {
    strides_.assign(shape_.size(), item_size_);
    for (Index d = rank() - 1; d > 0; --d) strides_[d - 1] = strides_[d] * shape_[d];
  }
  check_saved(strides_.size() == shape_.size(), "array shape");
  double low = offset;
  double high = low + item_size_;
  for (Index d = 0; d < rank(); ++d) {
    (strides_[d] < 0 ? low : high) += (shape_[d] - 1.0) * strides_[d];
  }
  check_saved(size() == 0 || (low >= 0 && high <= bytes_.size), "array length");
}

NdArray NdArray::copy_of(const void* values, std::string type, Sizes shape) {
  const auto* data = static_cast<const char*>(values);
  NdArray array({data, INT64_MAX, nullptr}, std::move(type), std::move(shape));
  array.bytes_ = Bytes::of(std::string(data, data + array.size() * array.item_size_));
  return array;
}

NdArray NdArray::narrow_copy_of(const double* values, Sizes shape) {
  const double* end = values + product_of(shape);
  const auto fits = [&](FloatFormat format) {
    return std::all_of(values, end,
                       [&](double v) { return std::abs(v) <= format.largest && format(v) == v; });
  };
  if (fits(kHalf)) {
    std::vector<Half> halves(end - values);
    std::transform(values, end, halves.begin(), Half::of);
    return copy_of(halves.data(), "<f2", std::move(shape));
  }
  if (!fits(kSingle)) return copy_of(values, "<f8", std::move(shape));
  return copy_of(std::vector<float>(values, end).data(), "<f4", std::move(shape));
}

Index NdArray::size() const { return product_of(shape_); }

NdArray NdArray::rows(Index first, Index count) const {
  NdArray part = *this;
  picks_ ? part.first_pick_ += first : part.offset_ += first * strides_[0];
  part.shape_[0] = count;
  return part;
}

NdArray NdArray::picked(Sizes rows) const {
  for (Index& row : rows) row = row_number(row);
  NdArray part = *this;
  part.shape_[0] = std::ssize(rows);
  part.first_pick_ = 0;
  part.picks_ = std::make_shared<const Sizes>(std::move(rows));
  return part;
}

template <class Visit>
void NdArray::for_each_line(const char* at, Index dimension, Visit visit) const {
  if (size() == 0) return;
  if (rank() == 0) return visit(at, 0, 1);
  if (dimension == rank() - 1) return visit(at, strides_[dimension], shape_[dimension]);
  for (Index i = 0; i < shape_[dimension]; ++i) {
    for_each_line(at + (dimension == 0 ? row_number(i) : i) * strides_[dimension], dimension + 1,
                  visit);
  }
}

void NdArray::read(double* out) const {
  const std::string kind = type_.substr(1);
  const LineReader reader = type_[0] == '>' ? line_reader<true>(kind) : line_reader<false>(kind);
  for_each_line(bytes_.data + offset_, 0, [&](const char* line, Index stride, Index count) {
    reader(line, stride, count, out);
    out += count;
  });
}

Bytes NdArray::packed() const {
  std::string content;
  content.reserve(size() * item_size_);
  for_each_line(bytes_.data + offset_, 0, [&](const char* line, Index stride, Index count) {
    const Index at_once = stride == item_size_ ? count : 1;
    for (Index i = 0; i < count; i += at_once) {
      content.append(line + i * stride, at_once * item_size_);
    }
  });
  return Bytes::of(std::move(content));
}

}  // namespace sbay::fit
