// Choosing kernels again when there are many rows, which can show what the screening could not: a
// nonlinearity, or finer detail.
#pragma once

#include "fit/search/candidates.h"
#include "fit/search/search.h"

namespace sbay::fit {

// The best so many that are preprocessed differently, with the held-out scores to expect. They come
// from these ranked kernels, which are all smooth or all convolutional, and from variants of them.
KernelSpecs best_on_many_rows(const Search& search, const KernelSpecs& ranked,
                              const Relevance& relevance, Index most);

}  // namespace sbay::fit
