// Leaving out the odd training curves that harm the fit of the others.
#pragma once

#include "fit/training/problem.h"

namespace sbay::fit {

struct OddRows {
  Indices all, harmful;
};

// Judged on whole curves. An odd one may be a true extreme, which teaches the most, so each is
// tried on its own.
OddRows odd_rows(const Problem& problem, Runner& runner);

}  // namespace sbay::fit
