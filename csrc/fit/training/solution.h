// What a fitting method hands back, and the model that is made of it.
#pragma once

#include "fit/base/errors.h"
#include "fit/model/fitted.h"
#include "fit/training/ordinary.h"

namespace sbay::fit {

struct Solution {
  std::vector<Member> members;
  Findings findings;
  Indices rows;    // that were held out
  Matrix outputs;  // [rows, C], of a model that did not train on them
  Matrix spread;   // [rows, C]: the variance of that model's members
  Node diagnostics;
  double dependence = 1;  // how many rows count as one
  // By the user's numbers. Without the first, those of the model's own outlier score.
  std::optional<Indices> odd_rows = {};
  Indices left_out = {};
  Warnings warnings = {};
};

Member constant_member(std::shared_ptr<const Design> design, const Vector& offset);

// For data in which the curves or the response never vary. It is validated on the first fold.
Solution constant_solution(const Problem& problem, const Featured& features, const Vector& offset);

// For a method that validates one member, which reads these features, on the first fold.
Solution validated_solution(const Problem& problem, Member member, const Sample& sample,
                            Findings findings, Node diagnostics);

Fitted complete(const std::string& method, const Problem& problem, Solution solution,
                double threshold, Runner& runner);

}  // namespace sbay::fit
