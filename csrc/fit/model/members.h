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

Vector shares_of(const std::vector<Member>& members);

// The members' heads, made ready to run. They must outlive it.
class Heads {
 public:
  explicit Heads(const std::vector<Member>& members);

  // Each member's outputs [n, C], from its features [n, F].
  std::vector<Matrix> operator()(const std::vector<const Matrix*>& features) const;

 private:
  const std::vector<Member>& members_;
  std::vector<Vector> norms_;
};

}  // namespace sbay::fit
