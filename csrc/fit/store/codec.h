// Structs to trees and back. See Note [The saved format] in Python's _bridge/stored.py.
#pragma once

#include <map>
#include <optional>
#include <tuple>
#include <variant>

#include "fit/base/errors.h"
#include "fit/base/matrix.h"
#include "fit/base/tree.h"
#include "fit/model/findings.h"

namespace sbay::fit {

template <class T>
struct Layout;

#define SBAY_LAYOUT(Type, kind, ...)                    \
  template <>                                           \
  struct Layout<Type> {                                 \
    static constexpr std::string_view kKind = kind;     \
    static constexpr const char* kNames = #__VA_ARGS__; \
    static auto visit(auto& whole, auto function) {     \
      auto& [__VA_ARGS__] = whole;                      \
      return function(__VA_ARGS__);                     \
    }                                                   \
  }

// Each lists all of a struct's members, in order. A record is saved under their names, and Python
// has a class for it. A tuple only passes between the two languages.
#define SBAY_RECORD(Type, ...) SBAY_LAYOUT(Type, #Type, __VA_ARGS__)
#define SBAY_TUPLE(Type, ...) SBAY_LAYOUT(Type, "", __VA_ARGS__)

template <class T>
concept LaidOut = requires { Layout<T>::kKind; };

// An object that lives on between calls.
template <class T>
struct Handle {
  std::shared_ptr<T> object;

  T& operator*() const { return *object; }
  T* operator->() const { return object.get(); }
};

struct Outcome;

class Writer {
 public:
  static Node write(const Node& node) { return node; }
  static Node write(bool value) { return Node::of_integer(value ? 1 : 0, Node::Kind::kBool); }
  static Node write(Index value) { return Node::of_integer(value); }
  static Node write(double value) { return Node::of_real(value); }
  static Node write(const std::string& value) { return Node::of_text(value); }
  static Node write(const NdArray& array);
  static Node write(const Indices& values);
  static Node write(const Vector& values);
  static Node write(const Matrix& values);
  static Node write(const Compact& values);
  static Node write(const IndexMatrix& values);
  static Node write(const Marks& values);
  static Node write(const Stack<Matrix>& values);
  static Node write(const Stack<IndexMatrix>& values);
  Node write(const Outcome& outcome);

  template <class T>
  Node write(const std::vector<T>& values) {
    Node list = Node::of_list();
    for (const T& value : values) list.add(write(value));
    return list;
  }
  template <class T>
  Node write(const Named<T>& values) {
    Node list = Node::of_list();
    for (const auto& [name, value] : values) list.add(all(name, value));
    return Node::tagged("dict", std::move(list));
  }
  template <class... T>
  Node write(const std::tuple<T...>& values) {
    return Node::tagged("tuple",
                        std::apply([&](const T&... each) { return all(each...); }, values));
  }
  template <class A, class B>
  Node write(const std::pair<A, B>& values) {
    return Node::tagged("tuple", all(values.first, values.second));
  }
  template <class T>
  Node write(const std::optional<T>& value) {
    return value ? write(*value) : Node();
  }
  template <class A, class B>
  Node write(const std::variant<A, B>& value) {
    return value.index() == 0 ? write(std::get<A>(value)) : write(std::get<B>(value));
  }
  template <class T>
  Node write(const std::shared_ptr<const T>& value) {
    if (!value) return {};
    if (const auto seen = numbers_.find(value.get()); seen != numbers_.end()) {
      return Node::tagged("again", write(seen->second));
    }
    Node node = write(*value);
    if (!Layout<T>::kKind.empty()) numbers_[value.get()] = records_ - 1;
    return node;
  }
  template <class T>
  Node write(const Handle<T>& handle) {
    Node node(Node::Kind::kObject);
    node.held = handle.object;
    return node;
  }
  template <LaidOut T>
  Node write(const T& value) {
    return finish(Layout<T>::kKind, Layout<T>::kNames,
                  Layout<T>::visit(value, [&](const auto&... each) { return all(each...); }));
  }

 private:
  template <class... T>
  Node all(const T&... values) {
    Node list = Node::of_list();
    (list.add(write(values)), ...);
    return list;
  }
  Node finish(std::string_view kind, const char* names, Node values);

  Index records_ = 0;
  std::map<const void*, Index> numbers_;
};

// It refuses a tree of any other shape, and calls check() on whatever has one.
class Reader {
 public:
  explicit Reader(const Node& root) { number(root); }

  static void read(const Node& node, Node& to) { to = node; }
  static void read(const Node& node, bool& to) { to = node.as(Node::Kind::kBool).integer != 0; }
  static void read(const Node& node, Index& to) { to = node.as(Node::Kind::kInteger).integer; }
  static void read(const Node& node, double& to);
  static void read(const Node& node, std::string& to) { to = node.as(Node::Kind::kText).text; }
  static void read(const Node& node, NdArray& to) { to = node.array(); }
  static void read(const Node& node, Indices& to);
  static void read(const Node& node, Vector& to);
  static void read(const Node& node, Matrix& to);
  static void read(const Node& node, IndexMatrix& to);
  static void read(const Node& node, Marks& to);
  static void read(const Node& node, Stack<Matrix>& to);
  static void read(const Node& node, Stack<IndexMatrix>& to);
  void read(const Node& node, Outcome& to);

  template <class T>
  void read(const Node& node, std::vector<T>& to) {
    for (const Node& item : node.as(Node::Kind::kList).items) read(item, to.emplace_back());
  }
  template <class T>
  void read(const Node& node, Named<T>& to) {
    for (const Node& item : node.at("dict").items) read(item, to.emplace_back());
  }
  // From a tuple or a list of so many.
  template <class... T>
  void read_each(const Node& node, T&... to) {
    all(parts(node, "", "", sizeof...(T)), to...);
  }
  template <class A, class B>
  void read(const Node& node, std::pair<A, B>& to) {
    read_each(node, to.first, to.second);
  }
  template <class T>
  void read(const Node& node, std::optional<T>& to) {
    if (node.kind != Node::Kind::kNull) read(node, to.emplace());
  }
  template <class A, class B>
  void read(const Node& node, std::variant<A, B>& to) {
    first_seen(node).tag() == Layout<A>::kKind ? read(node, to.template emplace<A>())
                                               : read(node, to.template emplace<B>());
  }
  template <class T>
  void read(const Node& node, std::shared_ptr<const T>& to) {
    if (node.kind == Node::Kind::kNull) return;
    std::any& known = shared_[&first_seen(node)];
    if (!known.has_value()) {
      const auto value = std::make_shared<T>();
      read(node, *value);
      known = value;
    }
    to = held<T>(known);
  }
  template <class T>
  void read(const Node& node, Handle<T>& to) {
    to.object = held<T>(node.held);
  }
  template <LaidOut T>
  void read(const Node& node, T& to) {
    Layout<T>::visit(to, [&](auto&... each) {
      all(parts(node, Layout<T>::kKind, Layout<T>::kNames, sizeof...(each)), each...);
    });
    if constexpr (requires { to.check(); }) to.check();
  }

 private:
  using Parts = std::vector<const Node*>;

  template <class T>
  static std::shared_ptr<T> held(const std::any& value) {
    const auto* pointer = std::any_cast<std::shared_ptr<T>>(&value);
    check_saved(pointer != nullptr, "description");
    return *pointer;
  }
  template <class... T>
  void all(const Parts& nodes, T&... to) {
    [[maybe_unused]] auto next = nodes.begin();
    (read(**next++, to), ...);
  }
  Parts parts(const Node& node, std::string_view kind, const char* names, std::size_t count) const;
  void number(const Node& node);
  const Node& first_seen(const Node& node) const;

  Parts records_;  // in order of completion
  std::map<const Node*, std::any> shared_;
};

}  // namespace sbay::fit
