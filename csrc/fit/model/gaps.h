// What the missing points of new curves do to their predictions.
#pragma once

#include "fit/model/predictor.h"

namespace sbay::fit {

// The rows in which much of the support or of a region is unseen, as it was not in training.
Indices rows_lacking_points(const Fitted& fitted, const Inputs& inputs);

// [n, C]: how far the predictions for training curves move if they keep only a row's points.
Matrix gap_variance(const Predictor& predictor, const Inputs& inputs, Runner& runner);

}  // namespace sbay::fit
