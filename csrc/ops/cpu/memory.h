// How the CPU operators go through many rows. Fresh memory costs more than their arithmetic.
#pragma once

#include <cstdint>

#ifdef __linux__
#include <sys/mman.h>
#endif

#include "ops/common.h"

namespace sbay::ops {

// For a new tensor: its first write then faults once for 2 MiB, not for 4 KiB. NumPy does the same.
inline void prefer_huge_pages([[maybe_unused]] const Tensor& fresh) {
#ifdef MADV_HUGEPAGE
  constexpr std::size_t kHugePage = 2UL << 20U;
  if (fresh.nbytes() < 2 * kHugePage) return;
  char* data = static_cast<char*>(fresh.mutable_data_ptr());
  const std::size_t skip = -reinterpret_cast<std::uintptr_t>(data) % kHugePage;
  // Only advice, so a refusal does no harm.
  madvise(data + skip, (fresh.nbytes() - skip) / kHugePage * kHugePage, MADV_HUGEPAGE);
#endif
}

// Fewer rows take less time than waking a thread does.
inline Index rows_per_task(Index n_points, bool own_grids) {
  return ceil_div(own_grids ? 4096 : 65536, n_points);
}

// The rows of a tensor [..., width] as contiguous T. Other types and strides are converted a few
// rows at a time, which stay in the cache.
template <class T>
class DenseRows {
 public:
  explicit DenseRows(const Tensor& tensor)
      : width_(tensor.size(-1)),
        source_(is_dense(tensor) ? tensor : tensor.reshape({-1, width_})) {}

  // Calls visit(first row, count, values) until the rows begin .. end are covered.
  template <class Visit>
  void read(Index begin, Index end, Visit visit) const {
    if (is_dense(source_)) {  // also where reshape had to copy
      return visit(begin, end - begin, source_.const_data_ptr<T>() + begin * width_);
    }
    const at::AutoDispatchBelowADInplaceOrView guard;  // a worker thread lacks its caller's
    const Index step = kRowMultiple * ceil_div(kChunkValues, kRowMultiple * width_);
    const Tensor buffer =
        at::empty({min(step, end - begin), width_}, source_.options().dtype(kType));
    for (; begin < end; begin += step) {
      const Index count = min(step, end - begin);
      buffer.narrow(0, 0, count).copy_(source_.narrow(0, begin, count));
      visit(begin, count, buffer.const_data_ptr<T>());
    }
  }

 private:
  static bool is_dense(const Tensor& t) { return t.scalar_type() == kType && t.is_contiguous(); }

  static constexpr at::ScalarType kType = c10::CppTypeToScalarType<T>::value;
  static constexpr Index kChunkValues = 32768;
  static constexpr Index kRowMultiple = 16;  // a cache line of a column-major input
  Index width_;
  Tensor source_;
};

}  // namespace sbay::ops
