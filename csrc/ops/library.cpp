// The namespace itself, and what the library knows about its build.
#include <torch/library.h>

#include <string>

#include "cpu/kernels.h"
#include "sbay.h"

namespace sbay {

const char* version() noexcept { return SBAY_VERSION; }

TORCH_LIBRARY(sbay, m) {
  m.def("_cpu_isa() -> str", [] { return std::string(cpu::kernels().name); });
}

}  // namespace sbay
