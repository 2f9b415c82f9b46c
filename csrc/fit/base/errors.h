// How the engine refuses input, and how it warns.
#pragma once

#include <cstdint>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

#include "core/common.h"

namespace sbay::fit {

template <class... Parts>
std::string text_of(const Parts&... parts) {
  std::ostringstream text;
  (text << ... << parts);
  return text.str();
}

template <class... Parts>
[[noreturn]] void fail(const Parts&... parts) {
  throw std::invalid_argument(text_of(parts...));
}

inline void check_count(const char* name, Index value, Index low, Index high) {
  if (value < low || value > high) fail(name, " is ", value, ". Use ", low, " to ", high, ".");
}

// For what only damage to a saved model can make untrue.
inline void check_saved(bool holds, const char* part) {
  if (!holds) fail("The model's ", part, " is damaged. Save or copy the model again.");
}

struct Warning {
  std::string topic;  // "chains", "outliers" or "level"
  std::string message;
};

using Warnings = std::vector<Warning>;

}  // namespace sbay::fit
