// One whole training run of method="map". See fit/map/sgd.h.
#include "ops/fitting/arguments.h"
#include "ops/prior.h"

namespace sbay::ops {
namespace {

fit::Samples samples(const Tensor& x, const Tensor& y, Index inputs) {
  check_array("x", x, at::kFloat, {-1, inputs});
  check_array("y", y, at::kFloat, {x.size(0)});
  TORCH_CHECK(x.numel() > 0, "x has shape ", x.sizes(), ". Pass at least one row and column.");
  return {x.const_data_ptr<float>(), y.const_data_ptr<float>(), x.size(0)};
}

std::tuple<double, Index, bool> map_train(at::TensorList parameters, const Tensor& x,
                                          const Tensor& y, const Tensor& x_val, const Tensor& y_val,
                                          double inclusion, double spike_var, double slab_var,
                                          double rate, double momentum, Index batch,
                                          Index max_steps, Index patience, Index check_every,
                                          Index seed, const Tensor& stop) {
  const PriorArguments prior{inclusion, spike_var, slab_var};
  prior.check();
  TORCH_CHECK(rate > 0 && batch > 0 && max_steps > 0 && check_every > 0, "rate, batch, max_steps ",
              "and check_every are ", rate, ", ", batch, ", ", max_steps, " and ", check_every,
              ". Pass positive values.");
  const fit::Samples training = samples(x, y, -1);
  const auto layers = linear_layers<float>(parameters, x.size(1));
  const fit::SgdReport report = fit::train_sgd(
      layers, prior.for_width(layers.front().outputs), training, samples(x_val, y_val, x.size(1)),
      {rate, momentum, batch, max_steps, patience, check_every, static_cast<std::uint64_t>(seed)},
      stop_flag(stop));
  return {report.validation_error, report.steps, report.diverged};
}

}  // namespace

TORCH_LIBRARY_FRAGMENT(sbay, m) {
  m.def(
      "_map_train(Tensor(a!)[] parameters, Tensor x, Tensor y, Tensor x_val, Tensor y_val, "
      "float inclusion, float spike_var, float slab_var, float rate, float momentum, int batch, "
      "int max_steps, int patience, int check_every, int seed, Tensor stop) -> (float, int, bool)");
  register_kernel<map_train>(m, "_map_train", c10::DispatchKey::CPU);
}

}  // namespace sbay::ops
