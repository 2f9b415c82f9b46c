#include "fit/model/members.h"

namespace sbay::fit {

Vector shares_of(const std::vector<Member>& members) {
  Vector shares(std::ssize(members));
  for (Index m = 0; m < shares.size(); ++m) shares[m] = members[m].share;
  return shares;
}

}  // namespace sbay::fit
