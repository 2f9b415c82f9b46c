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

inline void forward(const DenseNetwork& network, const float* x, Index x_stride, Index batch) {
  for (Index l = 0; l < network.depth; ++l) {
    const DenseLayer& layer = network.layers[l];
    const Index stride = layer.stride;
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
                   Index x_stride, Index batch, float rate, float momentum) {
  const Index stride = layer.stride;
  float* weight = layer.weight;
  float* velocity = layer.velocity;
  const float* decay = layer.decay;
  const auto step = [=](Index r, Index c, Floats gradient) SBAY_INLINE {
    const Index at = r * stride + c;
    const Floats w = load(weight + at);
    const Floats v = momentum * load(velocity + at) + (gradient + decay[r] * w);
    store(velocity + at, v);
    store(weight + at, w - rate * v);
  };
  Product<float> gradient{
      x, 1, x_stride, layer.error, stride, batch, packing(network, layer, batch)};
  if (gradient.packed != nullptr) {
    gradient.a = network.scratch;
    gradient.a_row = batch / kFloats * kFloats + kFloats;
    gradient.a_step = 1;
    transpose(x, batch, layer.inputs, x_stride, network.scratch, gradient.a_row);
  }
  multiply(gradient, 0, layer.inputs, 0, layer.outputs, step);
  // The bias is a weight on an input that is always one.
  const float one = 1;
  multiply(Product<float>{&one, 0, 0, layer.error, stride, batch}, layer.inputs, layer.inputs + 1,
           0, layer.outputs, step);
}

inline void backward(const DenseNetwork& network, const float* x, Index x_stride, Index batch,
                     float rate, float momentum) {
  for (Index l = network.depth - 1; l > 0; --l) {
    const DenseLayer& below = network.layers[l - 1];
    propagate(network, network.layers[l], below, batch);
    update(network, network.layers[l], below.output, below.stride, batch, rate, momentum);
  }
  update(network, network.layers[0], x, x_stride, batch, rate, momentum);
}

}  // namespace
}  // namespace sbay::cpu
