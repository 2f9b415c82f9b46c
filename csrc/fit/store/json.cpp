#include "fit/store/json.h"

#include <array>
#include <charconv>
#include <cmath>
#include <iomanip>
#include <locale>
#include <set>
#include <sstream>

#include "fit/base/errors.h"

namespace sbay::fit {
namespace {

using Kind = Node::Kind;

void write_text(const std::string& text, std::ostream& out) {
  out << '"';
  for (const char c : text) {
    if (c == '"' || c == '\\' || static_cast<unsigned char>(c) < ' ') {
      out << "\\u" << std::hex << std::setw(4) << std::setfill('0') << +c << std::dec;
    } else {
      out << c;
    }
  }
  out << '"';
}

void write_json(const Node& node, const Describe& describe, std::ostream& out) {
  if (node.kind == Kind::kNull) {
    out << "null";
  } else if (node.kind == Kind::kBool) {
    out << (node.integer != 0 ? "true" : "false");
  } else if (node.kind == Kind::kInteger) {
    out << node.integer;
  } else if (node.kind == Kind::kReal && std::isfinite(node.real)) {
    out << node.real;
  } else if (node.kind == Kind::kReal) {
    out << (std::isnan(node.real) ? "NaN" : (node.real > 0 ? "Infinity" : "-Infinity"));
  } else if (node.kind == Kind::kText) {
    write_text(node.text, out);
  } else if (node.held.has_value()) {
    write_json(Node::tagged("array", describe(node)), describe, out);
  } else {
    const bool named = node.kind == Kind::kFields;
    out << (named ? '{' : '[');
    for (std::size_t i = 0; i < node.items.size(); ++i) {
      if (i > 0) out << ',';
      if (named) write_text(node.keys[i], out);
      if (named) out << ':';
      write_json(node.items[i], describe, out);
    }
    out << (named ? '}' : ']');
  }
}

void append_utf8(unsigned code, std::string& to) {
  const unsigned more = code < 0x80 ? 0 : (code < 0x800 ? 1 : (code < 0x10000 ? 2 : 3));
  to += static_cast<char>(std::array{0U, 0xC0U, 0xE0U, 0xF0U}[more] | code >> (6 * more));
  for (unsigned k = more; k > 0; --k)
    to += static_cast<char>(0x80U | (code >> (6 * k - 6) & 0x3FU));
}

class Parser {
 public:
  Parser(std::string_view text, const Resolve& resolve) : rest_(text), resolve_(resolve) {}

  Node whole() {
    Node root = value(0);
    skip_space();
    expect(rest_.empty());
    return root;
  }

 private:
  static constexpr int kMostDepth = 100;

  static void expect(bool holds) { check_saved(holds, "description"); }

  void skip_space() { rest_.remove_prefix(min(rest_.find_first_not_of(" \n\r\t"), rest_.size())); }

  bool take(std::string_view word, bool after_space = true) {
    if (after_space) skip_space();
    if (!rest_.starts_with(word)) return false;
    rest_.remove_prefix(word.size());
    return true;
  }

  Node value(int depth) {
    expect(depth < kMostDepth);
    if (take("[")) return items("]", depth);
    if (take("{")) {
      Node node = items("}", depth);
      return node.tag() == "array" ? resolve_(node.items[0]) : std::move(node);
    }
    if (take("\"")) return Node::of_text(text());
    if (take("null")) return {};
    if (take("true")) return Node::of_integer(1, Kind::kBool);
    if (take("false")) return Node::of_integer(0, Kind::kBool);
    if (take("NaN")) return Node::of_real(NAN);
    if (take("Infinity")) return Node::of_real(HUGE_VAL);
    if (take("-Infinity")) return Node::of_real(-HUGE_VAL);
    return number();
  }

  Node items(std::string_view end, int depth) {
    Node node(end == "}" ? Kind::kFields : Kind::kList);
    std::set<std::string> seen;
    while (!take(end)) {
      expect(node.items.empty() || take(","));
      if (node.kind == Kind::kFields) {
        expect(take("\""));
        node.keys.push_back(text());
        expect(seen.insert(node.keys.back()).second);  // readers differ on which one counts
        expect(take(":"));
      }
      node.items.push_back(value(depth + 1));
    }
    return node;
  }

  Node number() {
    const std::string word(rest_.substr(0, rest_.find_first_not_of("0123456789+-.eE")));
    rest_.remove_prefix(word.size());
    Index integer = 0;
    const auto [end, error] = std::from_chars(word.data(), word.data() + word.size(), integer);
    if (error == std::errc() && end == word.data() + word.size()) return Node::of_integer(integer);
    std::istringstream in(word);
    in.imbue(std::locale::classic());
    double real = 0;
    in >> real;
    expect(in.eof() && (!in.fail() || std::fpclassify(real) == FP_SUBNORMAL));
    return Node::of_real(real);
  }

  unsigned code_unit() {
    unsigned code = 0;
    expect(rest_.size() >= 4);
    const std::string digits(rest_.substr(0, 4));
    expect(std::from_chars(digits.data(), digits.data() + 4, code, 16).ptr == digits.data() + 4);
    rest_.remove_prefix(4);
    return code;
  }

  // After the opening quote.
  std::string text() {
    std::string result;
    while (!take("\"", false)) {
      if (take("\\u", false)) {
        unsigned code = code_unit();
        const std::string_view before = rest_;
        const unsigned low = code >> 10U == 0x36 && take("\\u", false) ? code_unit() : 0;
        if (low >> 10U == 0x37) {
          code = 0x10000 + ((code & 0x3FFU) << 10U) + (low & 0x3FFU);
        } else {
          rest_ = before;
        }
        append_utf8(code, result);
        continue;
      }
      const bool escaped = take("\\", false);
      expect(!rest_.empty());
      const std::size_t control = escaped ? std::string_view("bfnrt").find(rest_[0]) : 5;
      result += control < 5 ? "\b\f\n\r\t"[control] : rest_[0];
      rest_.remove_prefix(1);
    }
    return result;
  }

  std::string_view rest_;
  const Resolve& resolve_;
};

}  // namespace

std::string to_json(const Node& root, const Describe& describe) {
  std::ostringstream out;
  out.imbue(std::locale::classic());
  out << std::scientific << std::setprecision(16);
  write_json(root, describe, out);
  return out.str();
}

Node from_json(std::string_view text, const Resolve& resolve) {
  return Parser(text, resolve).whole();
}

}  // namespace sbay::fit
