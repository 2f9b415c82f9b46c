// What the trainer promises besides its arithmetic, which the Python tests check against autograd.
#include "fit/map/sgd.h"

#include <cstdlib>
#include <limits>

#include "helpers.h"

namespace {
sbay::Index allocations = 0;
}

void* operator new(std::size_t size) {
  ++allocations;
  return std::malloc(size);
}
void* operator new(std::size_t size, std::align_val_t alignment) {
  ++allocations;
  const auto bytes = static_cast<std::size_t>(alignment);
  return std::aligned_alloc(bytes, (size + bytes - 1) / bytes * bytes);
}
void operator delete(void* memory) noexcept { std::free(memory); }
void operator delete(void* memory, std::size_t /*size*/) noexcept { std::free(memory); }

namespace sbay::fit {
namespace {

SgdReport train_for(Index steps, const StopFlag& stop = StopFlag()) {
  std::vector<float> values(200, 0.1F);
  float* at = values.data();
  const Samples samples{at + 100, at + 160, 20};
  return train_sgd({{at, at + 15, 3, 5}, {at + 20, at + 25, 5, 1}}, {0.1, 1e-5, 0.05, 5}, samples,
                   samples, {1e-3, 0.9, 8, steps, steps, 5, 0}, stop);
}

Index allocations_for(Index steps) {
  const Index before = allocations;
  EXPECT_EQ(train_for(steps).steps, steps);
  return allocations - before;
}

}  // namespace

TEST(Sgd, AStepAllocatesNothing) {
  cpu::kernels();  // chosen on first use
  EXPECT_GT(allocations_for(1), 0);
  EXPECT_EQ(allocations_for(500), allocations_for(1));
}

TEST(Sgd, RestoresDenormalsEvenWhenStopped) {
  Index stop = 1;
  EXPECT_THROW(train_for(10, StopFlag(&stop)), std::runtime_error);
  const volatile float smallest = std::numeric_limits<float>::min();
  EXPECT_GT(smallest / 4, 0);
}

}  // namespace sbay::fit
