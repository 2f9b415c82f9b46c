// The terms of a prediction.
#pragma once

#include <variant>

#include "fit/model/design.h"
#include "fit/model/ensemble.h"
#include "fit/model/kernel_head.h"

namespace sbay::fit {

// The model's outputs are the sum over its members of share * head(design(inputs)).
struct Member {
  std::string name;  // for people
  double share;      // they sum to 1, but for classes, where they hold the temperature too
  std::shared_ptr<const Design> design;
  std::variant<Ensemble, Kernel> head;
};

inline Vector shares_of(const std::vector<Member>& members) {
  Vector shares(std::ssize(members));
  for (Index m = 0; m < shares.size(); ++m) shares[m] = members[m].share;
  return shares;
}

}  // namespace sbay::fit
