// Compiled once for each value of SBAY_ISA. See Note [One object for each instruction set].
#include "cpu/algebra_kernel.h"
#include "cpu/band_kernel.h"
#include "cpu/elementwise_kernel.h"
#include "cpu/gate_kernel.h"
#include "cpu/irregular_kernel.h"
#include "cpu/network_kernel.h"
#include "cpu/prior_kernel.h"
#include "cpu/window_kernel.h"

namespace sbay::cpu {

template <class T>
static constexpr TypedKernels<T> kTyped{
    .lanes = kLanes<T>,
    .widest_group = kWidestGroup<T>,
    .band_product = band_product<T>,
    .find_gaps = find_gaps<T>,
    .gate_points = gate_points<T>,
    .opening_gradient = opening_gradient<T>,
    .column_squares = column_squares<T>,
    .scale_columns = scale_columns<T>,
};

extern const Kernels SBAY_TABLE;
constexpr Kernels SBAY_TABLE{
    .name = SBAY_ISA,
    .f32 = kTyped<float>,
    .f64 = kTyped<double>,
    .is_rising = is_rising,
    .place_points = place_points,
    .piece_moments = piece_moments,
    .piece_adjoint = piece_adjoint,
    .open_points = open_points,
    .sum_splines = sum_splines,
    .product = product,
    .add_gram = add_gram,
    .add_gram_product = add_gram_product,
    .take_upper = take_upper,
    .cholesky = cholesky,
    .inverse_root = inverse_root,
    .back_substitute = back_substitute,
    .windows = {sum_shapes, mix_shapes, dot_shapes, whiten_shapes, window_evidence},
    .dot = dot,
    .add_scaled = add_scaled,
    .outer = outer,
    .transposed = transposed,
    .dots = dots,
    .tanh = tanh_in_place,
    .exp = exp_in_place,
    .log = log_in_place,
    .ramp_means = ramp_means,
    .row_squares = row_squares,
    .forward = forward,
    .backward = backward,
};

}  // namespace sbay::cpu
