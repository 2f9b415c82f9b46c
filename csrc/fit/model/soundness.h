// Whether a model's numbers could have come from a fit. Each part checks its own shapes.
#pragma once

#include "fit/model/fitted.h"

namespace sbay::fit {

// Whether their shares sum to 1.
bool is_whole(const std::vector<Member>& members);
// The shapes must already go together.
void check_values(const Fitted& fitted);

}  // namespace sbay::fit
