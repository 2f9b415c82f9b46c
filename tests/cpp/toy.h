// A small problem: 30 curves of white noise on 0, 1, ..., 23, whose point 5 is the response.
#pragma once

#include "fit/base/algebra.h"
#include "fit/training/problem.h"
#include "helpers.h"

namespace sbay::fit {

struct Toy {
  Runner runner{1};
  Problem problem;

  static Matrix curves() {
    Random random(0);
    return normal_matrix(30, 24, random);
  }

  static Request request(const Matrix& x = curves()) {
    const Inputs inputs{{{"X", array_of(x), vector_array_of(Vector::LinSpaced(24, 0, 23))}},
                        Matrix(x.rows(), 0)};
    return {schema_of(inputs),
            inputs,
            "gaussian",
            column_of(x, 5),
            0,
            true,
            {},
            Vector::Ones(x.rows()),
            {},
            3,
            {}};
  }

  explicit Toy(const Request& given = request()) : problem(given, runner) {}
};

}  // namespace sbay::fit
