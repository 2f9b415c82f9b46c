// How the engine refuses input, and how it warns.
#pragma once

#include <cstdint>
#include <initializer_list>
#include <ostream>
#include <stdexcept>
#include <string>
#include <vector>

#include "core/common.h"

namespace sbay::fit {

// Anything that a stream takes. Through this, a message compiles to one call.
class Printable {
 public:
  template <class T>
  Printable(const T& value)
      : value_(&value),
        print_([](std::ostream& to, const void* held) { to << *static_cast<const T*>(held); }) {}
  Printable(const char* text)
      : value_(text),
        print_([](std::ostream& to, const void* held) { to << static_cast<const char*>(held); }) {}

  void print(std::ostream& to) const { print_(to, value_); }

 private:
  const void* value_;
  void (*print_)(std::ostream&, const void*);
};

std::string joined_text(std::initializer_list<Printable> parts);
[[noreturn]] void refuse(std::initializer_list<Printable> parts);

template <class... Parts>
std::string text_of(const Parts&... parts) {
  return joined_text({parts...});
}

template <class... Parts>
[[noreturn]] void fail(const Parts&... parts) {
  refuse({parts...});
}

inline void check_count(const char* name, Index value, Index low, Index high) {
  if (value < low || value > high) fail(name, " is ", value, ". Use ", low, " to ", high, ".");
}

// For what only damage to a saved model can make untrue.
inline void check_saved(bool holds, const char* part) {
  if (!holds) fail("The model's ", part, " is damaged. Save or copy the model again.");
}

// The first few, for a message.
std::string listed(const std::vector<Index>& rows, Index most = 10);

struct Warning {
  std::string topic;  // see Model::Warning in sbay.h
  std::string message;
};

using Warnings = std::vector<Warning>;

}  // namespace sbay::fit
