// Mixing candidate models by their predictions on held-out samples.
#pragma once

#include "fit/posterior/likelihood.h"

namespace sbay::fit {

// [n]: the loss of outputs f [n, C], at the noise level that they leave.
Vector held_out_losses(Likelihood& likelihood, const Matrix& f);

// With outputs f_m [n, C] and prior shares p_m, the shares s [models] that minimise
//   loss(sum_m s_m f_m) + caution * sum_m s_m log(s_m / p_m).
// The second term, in nats, spreads the prediction over models that the data cannot tell apart.
Vector stack(Likelihood& likelihood, const std::vector<Matrix>& outputs, const Vector& prior,
             double caution);

}  // namespace sbay::fit
