// Storage that starts on a cache line, so that no vector load straddles two.
#pragma once

#include <cstddef>
#include <new>
#include <vector>

#include "cpu/kernels.h"

namespace sbay::cpu {

template <class T>
struct AlignedAllocator {
  using value_type = T;
  static constexpr std::align_val_t kAlignment{kPadBytes};

  T* allocate(std::size_t count) {
    return static_cast<T*>(::operator new(count * sizeof(T), kAlignment));
  }
  void deallocate(T* memory, std::size_t /*count*/) { ::operator delete(memory, kAlignment); }
  bool operator==(const AlignedAllocator&) const = default;
};

template <class T>
using AlignedVector = std::vector<T, AlignedAllocator<T>>;

// The same, where a new size does not set the values.
template <class T>
struct UnsetAllocator : AlignedAllocator<T> {
  void construct(T* /*place*/) {}
  void construct(T* place, T value) { *place = value; }
};

template <class T>
using AlignedBuffer = std::vector<T, UnsetAllocator<T>>;

}  // namespace sbay::cpu
