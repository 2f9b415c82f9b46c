// A value of JSON, or an array. See Note [The saved format] in Python's _bridge/stored.py.
#pragma once

#include <any>
#include <cstdint>
#include <optional>
#include <string_view>

#include "fit/base/array.h"

namespace sbay::fit {

struct Node {
  enum class Kind : std::uint8_t {
    kNull,
    kBool,
    kInteger,
    kReal,
    kText,
    kList,
    kFields,
    kArray,
    kObject
  };

  Kind kind = Kind::kNull;
  Index integer = 0;  // or the truth value
  double real = 0;
  std::string text;
  std::vector<Node> items;
  std::vector<std::string> keys;  // of the items, if they are fields
  std::any held;                  // the NdArray, or an object that lives between calls

  // Not inline: their many copies would lengthen the build.
  Node();
  explicit Node(Kind kind);
  Node(const Node& other);
  Node(Node&& other) noexcept;
  Node& operator=(const Node& other);
  Node& operator=(Node&& other) noexcept;
  ~Node();

  static Node of_integer(Index value, Kind kind = Kind::kInteger);
  static Node of_real(double value);
  static Node of_text(std::string value);
  static Node of_list(std::vector<Node> items = {});
  static Node of_array(NdArray array);
  // {key: content}
  static Node tagged(std::string key, Node content);

  void add(Node item);
  void add(std::string key, Node value);
  // The only key, or nothing.
  std::string_view tag() const;
  // Each refuses a node of another kind.
  const Node& as(Kind wanted) const;
  const Node& at(std::string_view key) const;
  const NdArray& array() const;
};

// Values under their names, as Python's dict.
class Facts {
 public:
  Facts() = default;
  explicit Facts(const Node& dict);

  Facts& add(const std::string& name, Node value);
  std::optional<Node> find(std::string_view name) const;
  // Each is [name, value].
  const std::vector<Node>& pairs() const { return pairs_.items; }
  Node node() const { return Node::tagged("dict", pairs_); }

 private:
  Node pairs_ = Node::of_list();
};

}  // namespace sbay::fit
