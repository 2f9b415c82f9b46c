// The .sbay file: a zip of model.json and .npy arrays, as Python's _model/archive.py writes it.
#pragma once

#include "fit/model/fitted.h"

namespace sbay::fit {

struct SavedModel {
  Fitted fitted;
  Node parameters;  // of Python's estimator
};

// Both languages open a file by these two, which refuse one that is not whole and consistent.
// The first takes any version, and gives model.json with its arrays in place.
Node manifest_of(const Bytes& content);
SavedModel model_of(const Node& manifest);
Index version_of(const Node& manifest);

SavedModel read_model(const std::string& path);
// From a file's content. `source` names it in an error.
SavedModel parse_model(const Bytes& content, const std::string& source);
// Atomically.
void write_model(const std::string& path, const Fitted& fitted, const Node& parameters,
                 const std::string& release);

}  // namespace sbay::fit
