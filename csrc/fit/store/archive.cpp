#include "fit/store/archive.h"

#include <cstdio>
#include <fstream>
#include <random>
#include <sstream>

#include "fit/model/soundness.h"
#include "fit/store/format.h"
#include "fit/store/json.h"
#include "fit/store/npy.h"
#include "fit/store/zip.h"

namespace sbay::fit {
namespace {

constexpr Index kMostRepeats = 100;  // of the file's bytes, by arrays that are shared

// Gives the records of an earlier version the fields that they lack.
void upgrade(Node& node, Index version) {
  if (node.tag() == "Basis") node.items[0].add("warp", Node());
  if (version == 2 && node.tag() == "CurveSpec")
    node.items[0].add("resampled", Writer::write(false));
  if (version == 2 && node.tag() == "HeldOut") node.items[0].add("widths", Node());
  for (Node& item : node.items) upgrade(item, version);
}

// Replaces each {"array": name} by the array in the zip's member of that name.
void attach_arrays(Node& node, const std::function<Bytes(const std::string&)>& member) {
  if (node.tag() == "array") node = Node::of_array(from_npy(member(node.items[0].text)));
  for (Node& item : node.items) attach_arrays(item, member);
}

const char* estimator_for(const Outcome& outcome) {
  return outcome.is_classes()    ? "SBayClassifier"
         : outcome.is_survival() ? "SBayCox"
                                 : "SBayRegressor";
}

}  // namespace

Node manifest_of(const Bytes& content) {
  const ZipMembers members = unzip(content);
  Index left = kMostRepeats * content.size;
  const auto member = [&](const std::string& name) {
    const auto found = members.find(name);
    if (found == members.end())
      fail("A part of the file is missing. Save or copy the model again.");
    check_saved((left -= found->second.size) >= 0, "description");
    return found->second;
  };
  const Bytes text = member("model.json");
  Node manifest = from_json(std::string_view(text.data, text.size),
                            [](const Node& name) { return Node::tagged("array", name); });
  check_saved(manifest.at("format").text == "torch_sbay" && version_of(manifest) > 0, "format");
  // A later format may keep its arrays otherwise.
  if (version_of(manifest) <= kFormatVersion) attach_arrays(manifest, member);
  return manifest;
}

Index version_of(const Node& manifest) {
  return manifest.at("version").as(Node::Kind::kInteger).integer;
}

SavedModel model_of(const Node& manifest) {
  const Index version = version_of(manifest);
  if (version < 2 || version > kFormatVersion) {
    fail(
        "It has format version ", version, ", and this library reads 2 to ", kFormatVersion, ". ",
        version > kFormatVersion ? "Upgrade torch_sbay." : "Load it in Python, and save it again.");
  }
  SavedModel model{{}, Facts(manifest.at("parameters")).node()};
  Node fitted = manifest.at("fitted");
  if (version < kFormatVersion) upgrade(fitted, version);
  Reader(fitted).read(fitted, model.fitted);
  check_saved(manifest.at("estimator").text == estimator_for(model.fitted.likelihood), "kind");
  // Version 2 did not count its members, but even for classes their shares summed to 1.
  const std::vector<Member>& members = model.fitted.members;
  check_saved(
      version == 2 ? is_whole(members) : manifest.at("members").integer == std::ssize(members),
      "list of members");
  return model;
}

SavedModel parse_model(const Bytes& content, const std::string& source) {
  try {
    return model_of(manifest_of(content));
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
  Node manifest = Node::tagged("format", Node::of_text("torch_sbay"));
  manifest.add("version", Node::of_integer(kFormatVersion));
  manifest.add("written_by", Node::of_text(release));
  manifest.add("estimator", Node::of_text(estimator_for(fitted.likelihood)));
  manifest.add("members", Node::of_integer(std::ssize(fitted.members)));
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
