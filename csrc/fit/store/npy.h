// NumPy's file of one array, in its version 1.0.
#pragma once

#include "fit/base/array.h"

namespace sbay::fit {

// It shares the file's memory. Pickled objects are refused.
NdArray from_npy(const Bytes& file);
Bytes to_npy(const NdArray& array);

}  // namespace sbay::fit
