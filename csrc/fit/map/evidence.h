// The curvature term of the paper's Laplace evidence, with the Gauss-Newton matrix.
#pragma once

#include <vector>

#include "fit/base/matrix.h"
#include "fit/base/runtime.h"
#include "fit/map/sgd.h"

namespace sbay::fit {

// log det(I + G S G'), where G [n, parameters] is the Jacobian of a ReLU network at x [n, inputs],
// and the prior covariance S is slab_var on the first layer's weights and 1 on all else.
// It factors the smaller of the n x n and the parameters x parameters form.
double gauss_newton_log_determinant(const std::vector<LinearLayer<const double>>& layers,
                                    const MatrixView& x, double slab_var, const StopFlag& stop);

}  // namespace sbay::fit
