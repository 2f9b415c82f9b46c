#include "fit/search/options.h"

#include "fit/base/errors.h"
#include "fit/learners/sampled.h"
#include "fit/search/tuning.h"

namespace sbay::fit {

Index Options::rounds() const { return max<Index>(1, std::lrint(kShareOfRounds * n_rounds)); }

void Options::check() const {
  check_count("degree", degree, 0, kMaxDegree);
  for (const Index size : n_basis) check_count("n_basis", size, degree + 1, 1000);
  for (const Index count : n_indices) check_count("n_indices", count, 0, kMostIndices);
  check_count("The number of derivatives", std::ssize(derivatives), 1, 3);
  for (const Index order : derivatives) check_count("derivative", order, 0, 2);
  check_count("n_chains", n_chains, 2, 256);
  check_count("n_rounds", n_rounds, 1, 1000);
  if (scatter != "auto" && scatter != "snv" && scatter != "none") {
    fail("scatter is \"", scatter, "\". Use auto, snv or none.");
  }
  for (const auto& [name, value] : {std::pair("threshold", threshold), {"max_share", max_share}}) {
    if (!(value >= 0 && value <= 1)) fail(name, " is ", value, ". Pass a number from 0 to 1.");
  }
  if (!support.empty() && max_share > 0) {
    fail("max_share is ", max_share, ", but support already says what to read. Pass one of them.");
  }
}

}  // namespace sbay::fit
