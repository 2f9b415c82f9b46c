// Compiled once for each value of SBAY_ISA. See Note [One object for each instruction set].
#include "cpu/algebra_kernel.h"
#include "cpu/band_kernel.h"
#include "cpu/elementwise_kernel.h"
#include "cpu/network_kernel.h"
#include "cpu/prior_kernel.h"

namespace sbay::cpu {

template <class T>
static constexpr TypedKernels<T> kTyped{kLanes<T>, band_product<T>, column_squares<T>,
                                        scale_columns<T>};

extern const Kernels SBAY_TABLE;
constexpr Kernels SBAY_TABLE{SBAY_ISA,         kTyped<float>, kTyped<double>, product,     add_gram,
                             add_gram_product, cholesky,      inverse_root,   five_dots,   dots,
                             tanh_in_place,    exp_in_place,  ramp_means,     row_squares, forward,
                             backward};

}  // namespace sbay::cpu
