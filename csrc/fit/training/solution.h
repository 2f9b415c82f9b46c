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

Fitted complete(const std::string& method, const Problem& problem, Solution solution,
                double threshold, Runner& runner);

}  // namespace sbay::fit
