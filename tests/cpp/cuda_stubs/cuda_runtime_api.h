// With its neighbours, what csrc/ops/cuda/backend.cpp needs of CUDA, for CPU tensors.
#pragma once

using cudaStream_t = void*;
