// Choosing kernels again when there are many rows, which can show what the screening could not: a
// nonlinearity, finer detail, or a weak place.
#pragma once

#include "fit/search/search.h"
#include "fit/search/support.h"

namespace sbay::fit {

// The best so many that are preprocessed differently, each on its fewest inducing points. They come
// from these ranked kernels, which are all smooth or all convolutional, and from variants of them.
std::vector<InducingKernel> best_on_many_rows(const Search& search, const Support& support,
                                              const KernelSpecs& ranked, Index most);

}  // namespace sbay::fit
