// The engine's functions by name, on trees. Python's _bridge/engine.py is their one caller.
#pragma once

#include "fit/base/tree.h"

namespace sbay::fit {

// `arguments` is a list.
Node call(std::string_view name, const Node& arguments);

}  // namespace sbay::fit
