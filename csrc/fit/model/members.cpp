#include "fit/model/members.h"

#include "fit/base/algebra.h"

namespace sbay::fit {

Vector shares_of(const std::vector<Member>& members) {
  Vector shares(std::ssize(members));
  for (Index m = 0; m < shares.size(); ++m) shares[m] = members[m].share;
  return shares;
}

Heads::Heads(const std::vector<Member>& members) : members_(members) {
  for (const Member& member : members) {
    const Kernel* kernel = std::get_if<Kernel>(&member.head);
    norms_.push_back(kernel != nullptr ? row_squares(kernel->anchors) : Vector());
  }
}

std::vector<Matrix> Heads::operator()(const std::vector<const Matrix*>& features) const {
  std::vector<Matrix> outputs;
  // Convolutions are costly, and the kernels that share them stand together.
  std::pair<const Convolutions*, const Matrix*> known;
  Matrix convolutions;
  for (std::size_t m = 0; m < members_.size(); ++m) {
    const Kernel* kernel = std::get_if<Kernel>(&members_[m].head);
    if (kernel == nullptr) {
      outputs.push_back(std::get<Ensemble>(members_[m].head)(*features[m]));
      continue;
    }
    if (const std::pair wanted(kernel->convolutions.get(), features[m]);
        kernel->convolutions && wanted != known) {
      convolutions = (*kernel->convolutions)(*features[m]);
      known = wanted;
    }
    outputs.push_back((*kernel)(kernel->convolutions ? convolutions : *features[m], norms_[m]));
  }
  return outputs;
}

}  // namespace sbay::fit
