// A prediction as users get it: with a warning that names the curves which put it in doubt.
#pragma once

#include "fit/model/predictor.h"

namespace sbay::fit {

struct Prediction {
  Matrix values;  // [n, C], or each class's probability
  Warnings warnings;
};

Prediction checked_prediction(const Predictor& predictor, const Inputs& inputs, Runner& runner);

// One warning if the batch as a whole has shifted from the training curves, and otherwise none.
Warnings shift_warnings(const Predictor& predictor, const Inputs& inputs);

}  // namespace sbay::fit
