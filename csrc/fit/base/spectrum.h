// The eigenvalues and eigenvectors of a symmetric matrix that is not negative.
#pragma once

#include "fit/base/matrix.h"

namespace sbay::fit {

// matrix = vectors' diag(values) vectors, largest first. It throws if the matrix is not finite.
struct Spectrum {
  Vector values;
  Matrix vectors;

  explicit Spectrum(Matrix matrix);
};

}  // namespace sbay::fit
