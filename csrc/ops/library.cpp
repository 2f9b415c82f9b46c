// The namespace itself, and what the library knows about its build.
#include <ATen/core/dispatch/Dispatcher.h>
#include <torch/library.h>

#include <string>

#include "cpu/kernels.h"
#include "sbay.h"

namespace sbay {

const char* version() noexcept { return SBAY_VERSION; }

namespace {

// Or else the dispatcher lists its keys, which tells a user nothing.
void refuse_backend(const c10::OperatorHandle& op, c10::DispatchKeySet keys,
                    torch::jit::Stack* /*stack*/) {
  TORCH_CHECK(
      !keys.has(c10::DispatchKey::CUDA), op.schema().name(),
      " got a CUDA tensor, but torch_sbay was built without CUDA kernels. Move it to the CPU, or "
      "rebuild in a checkout, beside a CUDA torch: "
      "SBAY_CUDA=ON pip install --force-reinstall --no-deps --no-cache-dir .");
  TORCH_CHECK_NOT_IMPLEMENTED(false, op.schema().name(), " got a tensor of the kind ",
                              keys.highestPriorityTypeId(),
                              ". Pass dense tensors on the CPU or a CUDA device.");
}

}  // namespace

TORCH_LIBRARY_IMPL(sbay, CompositeExplicitAutograd, m) {
  for (const char* name :
       {"bspline_project", "_bspline_project_adjoint", "bspline_basis", "bspline_gate",
        "spike_slab_nll", "spike_slab_nll_grad", "spike_slab_pip", "pip_to_intervals"}) {
    m.impl(name, torch::CppFunction::makeFromBoxedFunction<refuse_backend>());
  }
}

TORCH_LIBRARY(sbay, m) {
  m.def("_cpu_isa() -> str", [] { return std::string(cpu::kernels().name); });
}

}  // namespace sbay
