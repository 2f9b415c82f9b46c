// Anchors are most of a saved model, and few need all their digits.
#pragma once

#include "fit/model/members.h"

namespace sbay::fit {

// To half or else single precision, if that costs a row next to nothing. `curvature` [C] is that
// of a held-out row's loss, in each of the member's outputs.
void round_anchors(Member& member, const Vector& curvature);

}  // namespace sbay::fit
