#include "fit/base/errors.h"

#include <sstream>

namespace sbay::fit {

std::string joined_text(std::initializer_list<Printable> parts) {
  std::ostringstream text;
  for (const Printable& part : parts) part.print(text);
  return text.str();
}

void refuse(std::initializer_list<Printable> parts) {
  throw std::invalid_argument(joined_text(parts));
}

std::string listed(const std::vector<Index>& rows, Index most) {
  std::string text;
  for (Index i = 0; i < min(std::ssize(rows), most); ++i) {
    text += (i > 0 ? ", " : "") + std::to_string(rows[i]);
  }
  return std::ssize(rows) > most ? text_of(text, " and ", std::ssize(rows) - most, " more") : text;
}

}  // namespace sbay::fit
