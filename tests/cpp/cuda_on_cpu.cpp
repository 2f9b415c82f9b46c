// A library that, once loaded, sends CPU tensors through the whole CUDA back end.
#include "cuda_shim.h"
// The shim must come first.
#define SBAY_DEVICE CPU
#include "cuda/launch.cu"
#include "ops/cuda/backend.cpp"
