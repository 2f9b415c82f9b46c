// The prior on the CPU: groups spread over torch's threads, and summed in a fixed order.
#include "cpu/prior.h"

#include <ATen/Parallel.h>

#include "ops/prior.h"

namespace sbay::ops {
namespace {

void prior_on_cpu(const SpikeSlab& prior, const Tensor& weight, const GroupShape& shape,
                  const PriorResult& result) {
  constexpr Index kWeightsPerTask = 131072;
  with_working_type(weight, [&]<class T>(T) {
    std::vector<double> nll(shape.groups);
    const T* values = weight.const_data_ptr<T>();
    T* pip = result.pip.mutable_data_ptr<T>();
    T* gradient = result.gradient.defined() ? result.gradient.mutable_data_ptr<T>() : nullptr;
    at::parallel_for(
        0, shape.groups, ceil_div(kWeightsPerTask, shape.width() + 1), [&](Index begin, Index end) {
          cpu::prior_groups(prior, values, shape, begin, end, nll.data(), pip, gradient);
        });
    *result.value.mutable_data_ptr<T>() =
        static_cast<T>(std::accumulate(nll.begin(), nll.end(), 0.0));
  });
}

}  // namespace

TORCH_LIBRARY_FRAGMENT(sbay, m) { register_prior<prior_on_cpu>(m, c10::DispatchKey::CPU); }

}  // namespace sbay::ops
