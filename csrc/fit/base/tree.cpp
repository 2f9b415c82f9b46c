#include "fit/base/tree.h"

#include "fit/base/errors.h"

namespace sbay::fit {

Node::Node() = default;
Node::Node(Kind kind) : kind(kind) {}
Node::Node(const Node& other) = default;
Node::Node(Node&& other) noexcept = default;
Node& Node::operator=(const Node& other) = default;
Node& Node::operator=(Node&& other) noexcept = default;
Node::~Node() = default;

Node Node::of_integer(Index value, Kind kind) {
  Node node(kind);
  node.integer = value;
  return node;
}

Node Node::of_real(double value) {
  Node node(Kind::kReal);
  node.real = value;
  return node;
}

Node Node::of_text(std::string value) {
  Node node(Kind::kText);
  node.text = std::move(value);
  return node;
}

Node Node::of_list(std::vector<Node> items) {
  Node node(Kind::kList);
  node.items = std::move(items);
  return node;
}

Node Node::of_array(NdArray array) {
  Node node(Kind::kArray);
  node.held = std::move(array);
  return node;
}

Node Node::tagged(std::string key, Node content) {
  Node node;
  node.add(std::move(key), std::move(content));
  return node;
}

void Node::add(Node item) { items.push_back(std::move(item)); }

void Node::add(std::string key, Node value) {
  kind = Kind::kFields;
  keys.push_back(std::move(key));
  items.push_back(std::move(value));
}

std::string_view Node::tag() const { return keys.size() == 1 ? keys[0] : std::string_view(); }

const Node& Node::as(Kind wanted) const {
  check_saved(kind == wanted, "description");
  return *this;
}

const Node& Node::at(std::string_view key) const {
  for (std::size_t i = 0; i < keys.size(); ++i) {
    if (keys[i] == key) return items[i];
  }
  fail("The model's description lacks \"", key, "\". Save or copy the model again.");
}

const NdArray& Node::array() const { return std::any_cast<const NdArray&>(as(Kind::kArray).held); }

Facts::Facts(const Node& dict) : pairs_(dict.at("dict").as(Node::Kind::kList)) {
  for (const Node& pair : pairs()) check_saved(pair.items.size() == 2, "description");
}

Facts& Facts::add(const std::string& name, Node value) {
  pairs_.add(Node::of_list({Node::of_text(name), std::move(value)}));
  return *this;
}

std::optional<Node> Facts::find(std::string_view name) const {
  for (const Node& pair : pairs()) {
    if (pair.items[0].text == name) return pair.items[1];
  }
  return {};
}

}  // namespace sbay::fit
