// The mean of sampled networks, as the head of a member.
#pragma once

#include "fit/model/ensemble.h"
#include "fit/posterior/chain.h"

namespace sbay::fit {

std::vector<Network> networks_of(const std::vector<Chain>& chains);

Ensemble mean_of(const std::vector<Network>& networks);

}  // namespace sbay::fit
