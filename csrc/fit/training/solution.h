// What a fitting method hands back, and the model that is made of it.
#pragma once

#include "fit/base/errors.h"
#include "fit/model/fitted.h"
#include "fit/training/screening.h"

namespace sbay::fit {

struct Solution {
  std::vector<Member> members;
  Findings findings;
  Indices rows;                  // that were held out
  std::vector<Matrix> held_out;  // [rows, C], of each of the models that did not train on them
  Vector shares;                 // of those models
  Node diagnostics;
  std::optional<Screening> screening;
  double dependence = 1;  // how many rows count as one
  Warnings warnings;
};

// For data in which the curves or the response never vary.
Solution constant_solution(std::shared_ptr<const Design> design, const Vector& offset,
                           const Indices& rows, const Matrix& held_out);

// For a method that validates one member on the first fold.
Solution validated_solution(const Problem& problem, Member member, Findings findings,
                            Node diagnostics, Runner& runner);

struct Result {
  Fitted fitted;
  Warnings warnings;
};

Result complete(const std::string& method, const Problem& problem, Solution solution,
                double threshold, Runner& runner);

// Its values under their names, as Python's dict.
class Facts {
 public:
  Facts& add(const std::string& name, Node value);
  Node node() const { return Node::tagged("dict", pairs_); }

 private:
  Node pairs_ = Node::of_list();
};

}  // namespace sbay::fit
