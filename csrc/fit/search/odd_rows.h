// Leaving out the odd training curves that harm the fit of the others.
#pragma once

#include "fit/search/tasks.h"
#include "fit/training/screening.h"

namespace sbay::fit {

// An odd curve may be a true extreme, which teaches the most. So each is tried on its own.
Indices harmful_rows(const Problem& problem, const Screening& screening, const Workers& workers);

}  // namespace sbay::fit
