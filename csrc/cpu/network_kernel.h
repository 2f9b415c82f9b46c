// One training step of a ReLU network: three products for each layer, with all else fused in.
#pragma once

#include <utility>

#include "cpu/simd.h"

namespace sbay::cpu {
namespace {

using Floats = Vec<float>;
constexpr Index kFloats = kLanes<float>;

template <int kFrom, int... kLane>
SBAY_INLINE inline Floats interleave(Floats a, Floats b, std::integer_sequence<int, kLane...>) {
  return __builtin_shufflevector(a, b, (kFrom + kLane / 2 + kLane % 2 * kFloats)...);
}

// to[c, r] = from[r, c], for r < rows and c < columns. The rows of `to` are padded with zeros.
inline void transpose(const float* from, Index rows, Index columns, Index from_stride, float* to,
                      Index to_stride) {
  constexpr auto kAll = std::make_integer_sequence<int, kFloats>{};
  for (Index r = 0; r < rows; r += kFloats) {
    for (Index c = 0; c < columns; c += kFloats) {
      Floats v[kFloats];
      SBAY_UNROLL
      for (Index i = 0; i < kFloats; ++i) {
        v[i] = r + i < rows ? load(from + (r + i) * from_stride + c) : Floats{};
      }
      // log2(lanes) perfect shuffles transpose a square.
      SBAY_UNROLL
      for (int round = 0; round < __builtin_ctz(kFloats); ++round) {
        Floats next[kFloats];
        SBAY_UNROLL
        for (Index i = 0; i < kFloats / 2; ++i) {
          next[2 * i] = interleave<0>(v[i], v[i + kFloats / 2], kAll);
          next[2 * i + 1] = interleave<kFloats / 2>(v[i], v[i + kFloats / 2], kAll);
        } SBAY_UNROLL
        for (Index i = 0; i < kFloats; ++i) v[i] = next[i];
      } SBAY_UNROLL
      for (Index i = 0; i < kFloats; ++i) store(to + (c + i) * to_stride + r, v[i]);
    }
  }
}

// Rows of a wide layer lie on pages of their own, and walking down them defeats the prefetcher and
// the TLB. So a large product copies its operands into contiguous memory first.
inline float* packing(const DenseNetwork& network, const DenseLayer& layer, Index batch) {
  return layer.inputs >= 128 && layer.outputs >= 128 && batch >= 64 ? network.packed : nullptr;
}

// See Note [The output unit].
inline void forward_unit(const DenseLayer& unit, const DenseLayer& below, Index batch) {
  for (Index r = 0; r < batch; ++r) {
    const float* x = below.output + r * below.stride;
    Floats sum = {};
    for (Index c = 0; c < unit.inputs; c += kFloats) sum += load(x + c) * load(unit.weight + c);
    unit.output[r] = sum_lanes<float>(sum) + unit.weight[unit.inputs];
  }
}

inline void forward(const DenseNetwork& network, const float* x, Index x_stride, Index batch) {
  for (Index l = 0; l < network.depth; ++l) {
    const DenseLayer& layer = network.layers[l];
    const Index stride = layer.stride;
    if (stride == 1) return forward_unit(layer, network.layers[l - 1], batch);
    const float* bias = layer.weight + layer.inputs * stride;
    float* output = layer.output;
    const float floor = l + 1 < network.depth ? 0 : -__builtin_inff();
    multiply(Product<float>{x, x_stride, 1, layer.weight, stride, layer.inputs,
                            packing(network, layer, batch)},
             0, batch, 0, layer.outputs, [=](Index r, Index c, Floats sum) SBAY_INLINE {
               sum += load(bias + c);
               store(output + r * stride + c, sum < floor ? floor : sum);
             });
    x = output;
    x_stride = stride;
  }
}

// SGD with momentum, on a layer's parameters from `at` on.
struct Descent {
  float *weight, *velocity;
  float rate, momentum;

  SBAY_INLINE void operator()(Index at, Floats gradient, float decay) const {
    const Floats w = load(weight + at);
    const Floats v = momentum * load(velocity + at) + (gradient + decay * w);
    store(velocity + at, v);
    store(weight + at, w - rate * v);
  }
};

// The sum of the vectors that start each row.
SBAY_INLINE inline Floats sum_rows(const float* matrix, Index rows, Index stride) {
  Floats sums[4] = {};  // one chain of additions would wait on itself
  for (; rows >= 4; rows -= 4) {
    SBAY_UNROLL
    for (Floats& sum : sums) {
      sum += load(matrix);
      matrix += stride;
    }
  }
  for (; rows > 0; --rows, matrix += stride) sums[0] += load(matrix);
  return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

// Both propagate and update, in one pass. See Note [The output unit].
inline void backward_unit(const DenseLayer& unit, const DenseLayer& below, Index batch,
                          const Descent descend) {
  float bias_gradient = 0;
  for (Index r = 0; r < batch; ++r) bias_gradient += unit.error[r];
  for (Index c = 0; c <= unit.inputs; c += kFloats) {
    const Floats w = load(unit.weight + c);
    Floats gradient = {};
    for (Index r = 0; r < batch && c < unit.inputs; ++r) {
      const Floats x = load(below.output + r * below.stride + c);
      gradient += unit.error[r] * x;
      store(below.error + r * below.stride + c, x > 0 ? unit.error[r] * w : 0);
    }
    if (unit.inputs < c + kFloats) gradient[unit.inputs - c] = bias_gradient;
    descend(c, gradient, unit.decay[0]);
  }
}

// Passes a layer's error down through its weights and the ReLU below.
inline void propagate(const DenseNetwork& network, const DenseLayer& layer, const DenseLayer& below,
                      Index batch) {
  float* scratch = network.scratch;
  const Index stride = below.stride;
  transpose(layer.weight, layer.inputs, layer.outputs, layer.stride, scratch, stride);
  const float* output = below.output;
  float* error = below.error;
  multiply(Product<float>{layer.error, layer.stride, 1, scratch, stride, layer.outputs,
                          packing(network, layer, batch)},
           0, batch, 0, below.outputs, [=](Index r, Index c, Floats sum) SBAY_INLINE {
             store(error + r * stride + c, load(output + r * stride + c) > 0 ? sum : 0);
           });
}

inline void update(const DenseNetwork& network, const DenseLayer& layer, const float* x,
                   Index x_stride, Index batch, const Descent descend) {
  const Index stride = layer.stride;
  const float* decay = layer.decay;
  Product<float> gradient{
      x, 1, x_stride, layer.error, stride, batch, packing(network, layer, batch)};
  if (gradient.packed != nullptr) {
    gradient.a = network.scratch;
    gradient.a_row = batch / kFloats * kFloats + kFloats;
    gradient.a_step = 1;
    transpose(x, batch, layer.inputs, x_stride, network.scratch, gradient.a_row);
  }
  multiply(gradient, 0, layer.inputs, 0, layer.outputs,
           [=](Index r, Index c, Floats sum)
               SBAY_INLINE { descend(r * stride + c, sum, decay[r]); });
  for (Index c = 0; c < layer.outputs; c += kFloats) {
    descend(layer.inputs * stride + c, sum_rows(layer.error + c, batch, stride),
            decay[layer.inputs]);
  }
}

inline void backward(const DenseNetwork& network, const float* x, Index x_stride, Index batch,
                     float rate, float momentum) {
  const auto descent = [&](const DenseLayer& layer) {
    return Descent{layer.weight, layer.velocity, rate, momentum};
  };
  for (Index l = network.depth - 1; l > 0; --l) {
    const DenseLayer& layer = network.layers[l];
    const DenseLayer& below = network.layers[l - 1];
    if (layer.stride == 1) {
      backward_unit(layer, below, batch, descent(layer));
    } else {
      propagate(network, layer, below, batch);
      update(network, layer, below.output, below.stride, batch, descent(layer));
    }
  }
  update(network, network.layers[0], x, x_stride, batch, descent(network.layers[0]));
}

}  // namespace
}  // namespace sbay::cpu
