#include "fit/map/sgd.h"

#include <algorithm>
#include <limits>
#include <numeric>

namespace sbay::fit {
namespace {

// On a standardised response, no run comes back from a loss like this.
constexpr double kDivergedLoss = 1e12;

// Long rows a power of two apart would all land in the same few cache sets.
Index row_stride(Index width) {
  const Index stride = cpu::padded<float>(width);
  return stride % 128 == 0 ? stride + cpu::padded<float>(1) : stride;
}

// Owns every buffer, so that a step allocates nothing.
class Trainer {
 public:
  Trainer(const std::vector<LinearLayer<float>>& layers, const SpikeSlab& prior,
          const Samples& training, const SgdOptions& options)
      : prior_(prior),
        training_(training),
        options_(options),
        batch_(min(options.batch, training.size)),
        inputs_(layers.front().inputs),
        random_(options.seed),
        order_(training.size),
        cursor_(training.size),
        x_(batch_ * row_stride(inputs_)),
        y_(batch_) {
    std::iota(order_.begin(), order_.end(), 0);
    Index widest = cpu::padded<float>(batch_ + 1);
    Index scratch = 0;
    for (const LinearLayer<float>& source : layers) {
      // See Note [The output unit].
      const bool is_unit = &source == &layers.back() && layers.size() > 1;
      const Index stride = is_unit ? 1 : row_stride(source.outputs);
      const Index rows = source.inputs + 1;
      layers_.push_back({source.inputs, source.outputs, stride, allocate(rows * stride),
                         allocate(rows * stride), allocate(rows), allocate(batch_ * stride),
                         allocate(batch_ * stride)});
      std::fill_n(layers_.back().decay, rows, 1.0F / static_cast<float>(training.size));
      scratch =
          max(scratch, row_stride(source.inputs) * max(stride, cpu::padded<float>(batch_ + 1)));
      widest = max(widest, max(stride, source.inputs));
    }
    network_ = {layers_.data(), std::ssize(layers_), allocate(scratch),
                allocate(widest * cpu::kPackedColumns)};
    for_each_parameter(layers, [](float& theirs, float& ours) { ours = theirs; });
  }

  void save(const std::vector<LinearLayer<float>>& layers) {
    for_each_parameter(layers, [](float& theirs, float& ours) { theirs = ours; });
  }

  // Returns the batch's mean squared error.
  double step() {
    draw_batch();
    kernels_.forward(network_, x_.data(), row_stride(inputs_), batch_);
    const cpu::DenseLayer& top = layers_.back();
    const float share = 1.0F / static_cast<float>(batch_);
    float squares = 0;
    for (Index i = 0; i < batch_; ++i) {
      const float residual = top.output[i * top.stride] - y_[i];
      top.error[i * top.stride] = residual * share;
      squares += residual * residual;
    }
    set_first_layer_decay();
    kernels_.backward(network_, x_.data(), row_stride(inputs_), batch_,
                      static_cast<float>(options_.rate), static_cast<float>(options_.momentum));
    return squares * share;
  }

  double mean_squared_error(const Samples& samples) {
    const cpu::DenseLayer& top = layers_.back();
    double squares = 0;
    for (Index start = 0; start < samples.size; start += batch_) {
      const Index count = min(batch_, samples.size - start);
      kernels_.forward(network_, samples.x + start * inputs_, inputs_, count);
      for (Index i = 0; i < count; ++i) {
        const double residual = top.output[i * top.stride] - samples.y[start + i];
        squares += residual * residual;
      }
    }
    return squares / static_cast<double>(samples.size);
  }

 private:
  float* allocate(Index size) { return buffers_.emplace_back(cpu::padded<float>(size)).data(); }

  template <class Visit>
  void for_each_parameter(const std::vector<LinearLayer<float>>& layers, Visit visit) {
    for (std::size_t l = 0; l < layers.size(); ++l) {
      const cpu::DenseLayer& ours = layers_[l];
      for (Index o = 0; o < ours.outputs; ++o) {
        for (Index i = 0; i < ours.inputs; ++i) {
          visit(layers[l].weight[o * ours.inputs + i], ours.weight[i * ours.stride + o]);
        }
        visit(layers[l].bias[o], ours.weight[ours.inputs * ours.stride + o]);
      }
    }
  }

  // A lazy shuffle: no row repeats within an epoch, and an epoch's odd rows are left out.
  void draw_batch() {
    if (cursor_ + batch_ > training_.size) cursor_ = 0;
    for (Index i = 0; i < batch_; ++i, ++cursor_) {
      std::swap(order_[cursor_], order_[cursor_ + random_.below(training_.size - cursor_)]);
      std::copy_n(training_.x + order_[cursor_] * inputs_, inputs_,
                  x_.data() + i * row_stride(inputs_));
      y_[i] = training_.y[order_[cursor_]];
    }
  }

  void set_first_layer_decay() {
    const cpu::DenseLayer& first = layers_.front();
    kernels_.row_squares(first.weight, first.inputs, first.stride, first.decay);
    const double per_sample = 1 / static_cast<double>(training_.size);
    // With few samples the spike would throw a weight past zero, further on every step.
    const double limit = 1 / options_.rate;
    for (Index j = 0; j < first.inputs; ++j) {
      first.decay[j] =
          static_cast<float>(min(prior_(first.decay[j]).precision * per_sample, limit));
    }
  }

  const cpu::Kernels& kernels_ = cpu::kernels();
  SpikeSlab prior_;
  Samples training_;
  SgdOptions options_;
  Index batch_, inputs_;
  Random random_;
  std::vector<Index> order_;
  Index cursor_;
  cpu::AlignedVector<float> x_, y_;  // the batch
  std::vector<cpu::AlignedVector<float>> buffers_;
  std::vector<cpu::DenseLayer> layers_;
  cpu::DenseNetwork network_{};
};

}  // namespace

SgdReport train_sgd(const std::vector<LinearLayer<float>>& layers, const SpikeSlab& prior,
                    const Samples& training, const Samples& validation, const SgdOptions& options,
                    const StopFlag& stop) {
  [[maybe_unused]] const FlushDenormals flush;
  Trainer trainer(layers, prior, training, options);
  SgdReport report{std::numeric_limits<double>::infinity(), 0, false};
  Index best_step = 0;
  while (report.steps < options.max_steps) {
    stop.check();
    report.diverged = !(trainer.step() < kDivergedLoss);
    ++report.steps;
    if (report.diverged) break;
    if (report.steps % options.check_every != 0 && report.steps < options.max_steps) continue;
    const double error = trainer.mean_squared_error(validation);
    if (error < report.validation_error) {
      report.validation_error = error;
      best_step = report.steps;
      trainer.save(layers);
    }
    if (report.steps - best_step >= options.patience) break;
  }
  report.diverged = report.diverged || !(report.validation_error < kDivergedLoss);
  return report;
}

}  // namespace sbay::fit
