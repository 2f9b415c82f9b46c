#include "fit/store/codec.h"

#include <algorithm>

#include "fit/data/outcome.h"

namespace sbay::fit {
namespace {

// In the order of Outcome::Kind.
constexpr std::array<std::string_view, 6> kOutcomeRecords{"Gaussian",  "StudentT",    "Poisson",
                                                          "Bernoulli", "Categorical", "Cox"};

std::vector<std::string> split_names(const char* names) {
  std::vector<std::string> result(1);
  for (; *names != 0; ++names) {
    if (*names == ',') result.emplace_back();
    if (*names != ',' && *names != ' ') result.back() += *names;
  }
  return result;
}

Node array_node(const void* values, const char* type, Indices shape) {
  return Node::of_array(NdArray::copy_of(values, type, std::move(shape)));
}

template <class Layer>
Node stack_node(const Stack<Layer>& layers, const char* type) {
  std::vector<typename Layer::Scalar> all;
  for (const Layer& layer : layers)
    all.insert(all.end(), layer.data(), layer.data() + layer.size());
  return array_node(all.data(), type, {std::ssize(layers), layers[0].rows(), layers[0].cols()});
}

Index whole_number(double value) {
  check_saved(std::abs(value) < 0x1p62, "index");
  return static_cast<Index>(value);
}

IndexMatrix whole_numbers(const Matrix& values) {
  IndexMatrix result(values.rows(), values.cols());
  std::transform(values.data(), values.data() + values.size(), result.data(), whole_number);
  return result;
}

}  // namespace

Node Writer::write(const NdArray& array) { return Node::of_array(array); }
Node Writer::write(const Indices& values) {
  return array_node(values.data(), "<i8", {std::ssize(values)});
}
Node Writer::write(const Vector& values) { return write(vector_array_of(values)); }
Node Writer::write(const Matrix& values) { return write(array_of(values)); }
Node Writer::write(const Compact& values) {
  return write(NdArray::narrow_copy_of(values.data(), {values.rows(), values.cols()}));
}
Node Writer::write(const IndexMatrix& values) {
  return array_node(values.data(), "<i8", {values.rows(), values.cols()});
}
Node Writer::write(const Marks& values) {
  return array_node(values.data(), "|b1", {values.rows(), values.cols()});
}
Node Writer::write(const Stack<Matrix>& values) { return stack_node(values, "<f8"); }
Node Writer::write(const Stack<IndexMatrix>& values) { return stack_node(values, "<i8"); }

Node Writer::write(const Outcome& o) {
  Node node = finish(kOutcomeRecords[static_cast<int>(o.kind)], "center, scale, vector",
                     all(o.center, o.scale, o.vector));
  Node& fields = node.items[0];
  if (o.is_classes()) fields.add("labels", o.labels);
  if (o.is_survival()) fields.add("times", write(o.times));
  if (o.is_survival()) fields.add("hazard", write(o.hazard));
  return node;
}

Node Writer::finish(std::string_view kind, const char* names, Node values) {
  if (kind.empty()) return Node::tagged("tuple", std::move(values));
  values.kind = Node::Kind::kFields;
  values.keys = split_names(names);
  ++records_;
  return Node::tagged(std::string(kind), std::move(values));
}

void Reader::read(const Node& node, double& to) {
  to = node.kind == Node::Kind::kInteger ? node.integer : node.as(Node::Kind::kReal).real;
}

void Reader::read(const Node& node, Indices& to) {
  to.clear();
  if (node.kind == Node::Kind::kList) {
    for (const Node& item : node.items) read(item, to.emplace_back());
    return;
  }
  Vector values;
  read(node, values);
  for (const double value : values) to.push_back(whole_number(value));
}

void Reader::read(const Node& node, Vector& to) {
  check_saved(node.array().rank() == 1, "vector");
  to = matrix_of(node.array());
}

void Reader::read(const Node& node, Matrix& to) { to = matrix_of(node.array()); }
void Reader::read(const Node& node, IndexMatrix& to) {
  to = whole_numbers(matrix_of(node.array()));
}
void Reader::read(const Node& node, Marks& to) { to = matrix_of(node.array()).cast<bool>(); }

void Reader::read(const Node& node, Stack<Matrix>& to) {
  const NdArray& array = node.array();
  check_saved(array.rank() == 3 && array.shape()[0] <= kMaxBasis, "stack of weights");
  for (Index m = 0; m < array.shape()[0]; ++m) {
    array.rows(m, 1).read(to.emplace_back(array.shape()[1], array.shape()[2]).data());
  }
}

void Reader::read(const Node& node, Stack<IndexMatrix>& to) {
  Stack<Matrix> layers;
  read(node, layers);
  for (const Matrix& layer : layers) to.push_back(whole_numbers(layer));
}

void Reader::read(const Node& node, Outcome& to) {
  const Node& record = first_seen(node);
  const auto* kind = std::find(kOutcomeRecords.begin(), kOutcomeRecords.end(), record.tag());
  check_saved(kind != kOutcomeRecords.end(), "likelihood");
  to.kind = static_cast<Outcome::Kind>(kind - kOutcomeRecords.begin());
  all(parts(record, *kind, "center, scale, vector", 3), to.center, to.scale, to.vector);
  if (to.is_classes()) to.labels = record.items[0].at("labels");
  if (to.is_survival()) all(parts(record, *kind, "times, hazard", 2), to.times, to.hazard);
  to.check();
}

Reader::Parts Reader::parts(const Node& node, std::string_view kind, const char* names,
                            std::size_t count) const {
  Parts result;
  if (kind.empty()) {
    for (const Node& item : (node.tag() == "tuple" ? node.items[0] : node).items) {
      result.push_back(&item);
    }
  } else {
    const Node& fields = first_seen(node).at(kind);
    for (const std::string& name : split_names(names)) result.push_back(&fields.at(name));
  }
  check_saved(result.size() == count, "description");
  return result;
}

void Reader::number(const Node& node) {
  const bool is_record = !node.tag().empty() && node.items[0].kind == Node::Kind::kFields;
  for (const Node& item : (is_record ? node.items[0] : node).items) number(item);
  if (is_record) records_.push_back(&node);
  first_seen(node);  // which must have come already
}

const Node& Reader::first_seen(const Node& node) const {
  const Node* found = &node;
  if (node.tag() == "again") {
    const Index place = node.items[0].as(Node::Kind::kInteger).integer;
    check_saved(place >= 0 && place < std::ssize(records_), "description");
    found = records_[place];
  }
  return *found;
}

}  // namespace sbay::fit
