#include "fit/store/npy.h"

#include <algorithm>
#include <sstream>

#include "fit/base/errors.h"

namespace sbay::fit {
namespace {

constexpr std::string_view kNpyMagic{"\x93NUMPY\x01\x00", 8};
constexpr Index kNpyPrefix = 10;  // with the length of the header

}  // namespace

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
  NdArray::Sizes shape;
  std::istringstream in(sizes);
  for (Index size = 0; in >> size;) shape.push_back(size);
  const std::string type = after("'descr': '", '\'');
  const std::string by_columns = after("'fortran_order': ", ',');
  check_saved(in.eof() && type.find_first_of("<>|") == 0 && type.find_first_of("biufcSUmM") == 1 &&
                  (by_columns == "False" || by_columns == "True"),
              "array header");
  NdArray array(file, type, shape, {}, kNpyPrefix + length);
  check_saved(kNpyPrefix + length + array.size() * array.item_size() == file.size, "array length");
  if (by_columns == "False") return array;
  NdArray::Sizes strides(shape.size(), array.item_size());
  for (std::size_t d = 1; d < shape.size(); ++d) strides[d] = strides[d - 1] * shape[d - 1];
  return {file, type, shape, strides, kNpyPrefix + length};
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

}  // namespace sbay::fit
