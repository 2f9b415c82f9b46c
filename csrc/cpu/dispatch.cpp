#include <cstdlib>
#include <stdexcept>
#include <string>
#include <vector>

#include "cpu/kernels.h"

namespace sbay::cpu {

extern const Kernels kernels_baseline, kernels_avx2, kernels_avx512;

namespace {

std::vector<const Kernels*> supported() {
  std::vector<const Kernels*> tables{&kernels_baseline};
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    tables.push_back(&kernels_avx2);
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl")) {
      tables.push_back(&kernels_avx512);
    }
  }
#endif
  return tables;
}

}  // namespace

const Kernels& choose_kernels() {
  const std::vector<const Kernels*> tables = supported();
  const char* wanted = std::getenv("SBAY_CPU_ISA");
  if (wanted == nullptr || *wanted == '\0') return *tables.back();
  std::string names;
  for (const Kernels* table : tables) {
    if (std::string(wanted) == table->name) return *table;
    names += std::string(" ") + table->name;
  }
  throw std::invalid_argument(
      std::string("SBAY_CPU_ISA=") + wanted +
      " is not available on this processor. Unset it, or use one of:" + names);
}

}  // namespace sbay::cpu
