// JSON as Python writes it, with NaN and Infinity, which the usual libraries refuse.
#pragma once

#include <functional>

#include "fit/base/tree.h"

namespace sbay::fit {

// An array or an object stands in the text as {"array": its description}. These say how.
using Describe = std::function<Node(const Node& held)>;
using Resolve = std::function<Node(const Node& description)>;

std::string to_json(const Node& root, const Describe& describe);
Node from_json(std::string_view text, const Resolve& resolve);

}  // namespace sbay::fit
