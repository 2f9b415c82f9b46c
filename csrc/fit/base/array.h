// A view of someone else's numbers, of any type and layout, as NumPy would describe it.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "core/common.h"

namespace sbay::fit {

struct Bytes {
  const char* data = nullptr;
  Index size = 0;
  std::shared_ptr<const void> owner;

  static Bytes of(std::string content);
};

// A binary floating-point format. Calling it rounds a value to it, but for overflow.
struct FloatFormat {
  int digits, least_exponent;
  double largest;

  double operator()(double value) const;
};
inline constexpr FloatFormat kHalf{11, -14, 65504}, kSingle{24, -126, 0x1.fffffep127};

class NdArray {
 public:
  using Sizes = std::vector<Index>;

  NdArray() = default;
  // `type` is such as "<f8". Strides are in bytes; none means rows one after another. It refuses a
  // layout that would reach outside the bytes.
  NdArray(Bytes bytes, std::string type, Sizes shape, Sizes strides = {}, Index offset = 0);
  static NdArray copy_of(const void* values, std::string type, Sizes shape);
  // In the narrowest floating-point type that holds every value exactly.
  static NdArray narrow_copy_of(const double* values, Sizes shape);

  const std::string& type() const { return type_; }
  const Sizes& shape() const { return shape_; }
  Index rank() const { return std::ssize(shape_); }
  Index size() const;
  Index item_size() const { return item_size_; }
  // Along the first dimension.
  NdArray rows(Index first, Index count) const;
  // These rows, of an array of two or more dimensions. Nothing is copied.
  NdArray picked(Sizes rows) const;
  // Where a row stood before any were picked.
  Index row_number(Index row) const { return picks_ ? (*picks_)[first_pick_ + row] : row; }
  // All the values, row after row.
  void read(double* out) const;
  Bytes packed() const;

 private:
  template <class Visit>
  void for_each_line(const char* at, Index dimension, Visit visit) const;

  Bytes bytes_;
  std::string type_ = "<f8";
  Sizes shape_{0}, strides_{8};
  Index offset_ = 0, item_size_ = 8, first_pick_ = 0;
  std::shared_ptr<const Sizes> picks_;
};

}  // namespace sbay::fit
