#include "fit/store/archive.h"

#include <algorithm>
#include <cstdio>
#include <fstream>
#include <random>
#include <sstream>

#include "fit/store/format.h"
#include "fit/store/json.h"
#include "fit/store/zip.h"

namespace sbay::fit {
namespace {

constexpr std::string_view kNpyMagic{"\x93NUMPY\x01\x00", 8};
constexpr Index kNpyPrefix = 10;  // with the length of the header

NdArray from_npy(const Bytes& file) {
  const std::string_view all(file.data, file.size);
  check_saved(file.size > kNpyPrefix && all.starts_with(kNpyMagic), "array header");
  const Index length =
      static_cast<unsigned char>(all[8]) + 256 * static_cast<unsigned char>(all[9]);
  const std::string_view header = all.substr(kNpyPrefix, length);
  const auto after = [&](std::string_view key, char end) {
    const std::size_t place = header.find(key);
    check_saved(place != std::string_view::npos, "array header");
    const std::string_view rest = header.substr(place + key.size());
    return std::string(rest.substr(0, rest.find(end)));
  };
  std::string sizes = after("'shape': (", ')');
  std::replace(sizes.begin(), sizes.end(), ',', ' ');
  Indices shape;
  std::istringstream in(sizes);
  for (Index size = 0; in >> size;) shape.push_back(size);
  const std::string type = after("'descr': '", '\'');
  if (after("'fortran_order': ", ',') != "False") fail("An array is in Fortran's order.");
  return {file, type, shape, {}, kNpyPrefix + length};
}

Bytes to_npy(const NdArray& array) {
  std::string header = "{'descr': '" + array.type() + "', 'fortran_order': False, 'shape': (";
  for (const Index size : array.shape()) header += std::to_string(size) + ", ";
  header += "), }\n";
  const Bytes values = array.packed();
  std::string file(kNpyMagic);
  file += {static_cast<char>(header.size() % 256), static_cast<char>(header.size() / 256)};
  return Bytes::of(file.append(header).append(values.data, values.size));
}

// Gives the records of version 2 the fields that they lack.
void upgrade(Node& node) {
  if (node.tag() == "CurveSpec") node.items[0].add("resampled", Writer::write(false));
  if (node.tag() == "HeldOut") node.items[0].add("widths", Node());
  for (Node& item : node.items) upgrade(item);
}

SavedModel from_members(const ZipMembers& members) {
  const auto member = [&](const std::string& name) {
    const auto found = members.find(name);
    check_saved(found != members.end(), "file");
    return found->second;
  };
  const Bytes text = member("model.json");
  const Node manifest = from_json(std::string_view(text.data, text.size), [&](const Node& name) {
    return Node::of_array(from_npy(member(name.text)));
  });
  check_saved(manifest.at("format").text == "torch_sbay", "format");
  const Index version = manifest.at("version").integer;
  if (version < 2 || version > kFormatVersion) {
    fail(
        "It has format version ", version, ", and this library reads 2 to ", kFormatVersion, ". ",
        version > kFormatVersion ? "Upgrade torch_sbay." : "Load it in Python, and save it again.");
  }
  SavedModel model{{}, manifest.at("parameters")};
  Node fitted = manifest.at("fitted");
  if (version == 2) upgrade(fitted);
  Reader(fitted).read(fitted, model.fitted);
  return model;
}

}  // namespace

SavedModel parse_model(const Bytes& content, const std::string& source) {
  try {
    return from_members(unzip(content));
  } catch (const std::invalid_argument& error) {
    fail(source, " cannot be read as a torch_sbay model. ", error.what());
  }
}

SavedModel read_model(const std::string& path) {
  std::ifstream file(path, std::ios::binary);
  if (!file) fail(path, " cannot be opened. Check the path.");
  std::ostringstream content;
  content << file.rdbuf();
  return parse_model(Bytes::of(content.str()), path);
}

void write_model(const std::string& path, const Fitted& fitted, const Node& parameters,
                 const std::string& release) {
  const Outcome& outcome = fitted.likelihood;
  Node manifest = Node::tagged("format", Node::of_text("torch_sbay"));
  manifest.add("version", Node::of_integer(kFormatVersion));
  manifest.add("written_by", Node::of_text(release));
  manifest.add("estimator", Node::of_text(outcome.is_classes()    ? "SBayClassifier"
                                          : outcome.is_survival() ? "SBayCox"
                                                                  : "SBayRegressor"));
  manifest.add("parameters", parameters);
  manifest.add("fitted", Writer().write(fitted));
  ZipMembers members;
  std::map<std::string_view, std::string> names;  // equal arrays are written once
  const std::string text = to_json(manifest, [&](const Node& held) {
    const Bytes array = to_npy(held.array());
    const auto [known, fresh] = names.try_emplace(std::string_view(array.data, array.size),
                                                  std::to_string(members.size()) + ".npy");
    if (fresh) members[known->second] = array;
    return Node::of_text(known->second);
  });
  members["model.json"] = Bytes::of(text);
  const std::string content = zip(members);
  const std::string temporary = path + "." + std::to_string(std::random_device()()) + ".tmp";
  std::ofstream file(temporary, std::ios::binary);
  file << content;
  file.close();
  if (!file || std::rename(temporary.c_str(), path.c_str()) != 0) {
    std::remove(temporary.c_str());
    fail(path, " cannot be written. Check its folder, and the space there.");
  }
}

}  // namespace sbay::fit
