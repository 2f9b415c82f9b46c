// libFuzzer's target for the zip, JSON and array readers: `make fuzz`. A file must be refused, or
// give a model that can be used. A bare array or text goes straight to its reader, which is
// quicker.
#include <algorithm>

#include "fit/model/intervals.h"
#include "fit/store/archive.h"
#include "fit/store/json.h"
#include "fit/store/npy.h"
#include "fit/store/zip.h"

using namespace sbay::fit;

extern "C" std::size_t LLVMFuzzerMutate(std::uint8_t* data, std::size_t size, std::size_t most);

namespace {

Bytes copy_of(const std::uint8_t* data, std::size_t size) {
  return Bytes::of({reinterpret_cast<const char*>(data), size});
}

void use(const Fitted& fitted) {
  const Predictor model(fitted);
  Inputs inputs;
  for (const Examples& examples : fitted.examples) {
    inputs.curves.push_back(examples.curve());
    inputs.curves.back().values = examples.values.rows(0, 1);
    if (examples.grid.rank() == 2) inputs.curves.back().grid = examples.grid.rows(0, 1);
  }
  inputs.codes.setZero(1, std::ssize(fitted.schema->covariates));
  fitted.held_out_score();
  for (const auto& [name, selection] : fitted.findings.selections)
    selection.regions(fitted.threshold, selection.live);
  Runner runner(1);
  model.predict(model.evaluate(inputs, runner));
  if (fitted.likelihood.is_measurement()) predict_interval(model, inputs, 0.9, runner);
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  try {
    const Bytes content = copy_of(data, size);
    const std::string_view text(content.data, size);
    if (text.starts_with("PK")) {
      use(parse_model(content, "It").fitted);
    } else if (text.starts_with('\x93')) {
      const NdArray array = from_npy(content);
      array.packed();
      array.read(std::vector<double>(array.size()).data());
    } else {
      const auto same = [](const Node& node) { return node; };
      to_json(from_json(text, same), same);
    }
  } catch (const std::invalid_argument&) {
    return 0;
  }
  return 0;
}

// Mostly it changes one member and zips them anew, or the checksums would stop nearly every input.
extern "C" std::size_t LLVMFuzzerCustomMutator(std::uint8_t* data, std::size_t size,
                                               std::size_t most, unsigned seed) {
  ZipMembers members;
  try {
    if (seed % 8 > 0) members = unzip(copy_of(data, size));
  } catch (const std::invalid_argument&) {
    members.clear();
  }
  if (members.empty()) return LLVMFuzzerMutate(data, size, most);
  // The last is model.json.
  Bytes& victim = std::next(members.rbegin(), seed % 2 * (seed / 8 % members.size()))->second;
  std::string content(victim.data, victim.size);
  content.resize(content.size() + 64);
  content.resize(LLVMFuzzerMutate(reinterpret_cast<std::uint8_t*>(content.data()), victim.size,
                                  content.size()));
  victim = Bytes::of(content);
  const std::string file = zip(members);
  if (file.size() > most) return size;
  std::copy(file.begin(), file.end(), data);
  return file.size();
}
