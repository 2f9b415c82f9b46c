// The one operator through which Python calls csrc/fit. See fit/service/calls.h.
//
// A message is a list of byte tensors: JSON, and then the memory of each array that it describes.
#include <ATen/ops/from_blob.h>

#include "fit/base/errors.h"
#include "fit/service/calls.h"
#include "fit/store/json.h"
#include "ops/fitting/arguments.h"

namespace sbay::ops {
namespace {

using fit::Node;

// A tensor's storage owns what stands behind it, and its deleter says what that is.
template <class Owner>
void destroy(void* owner) {
  delete static_cast<Owner*>(owner);
}

template <class Owner>
Tensor tensor_over(const char* data, Index size, Owner owner) {
  return at::for_blob(const_cast<char*>(data), {size})
      .context(new Owner(std::move(owner)), destroy<Owner>)
      .options(at::kByte)
      .target_device(at::kCPU)
      .make_tensor();
}

Tensor tensor_of(const fit::Bytes& bytes) {
  return tensor_over(bytes.data, bytes.size, bytes.owner);
}

fit::Bytes bytes_of(const Tensor& tensor) {
  check_array("A part of the message", tensor, at::kByte, {-1});
  return {static_cast<const char*>(tensor.const_data_ptr()), tensor.size(0),
          std::make_shared<Tensor>(tensor)};
}

fit::NdArray::Sizes sizes_of(const Node& list) {
  fit::NdArray::Sizes sizes;
  sizes.reserve(list.items.size());
  for (const Node& size : list.items) sizes.push_back(size.integer);
  return sizes;
}

// An object is [its part]. An array is [its part, type, shape, strides, offset].
Node decode(at::TensorList message) {
  TORCH_CHECK(!message.empty(), "message is empty. Pass its text first.");
  const fit::Bytes text = bytes_of(message[0]);
  return fit::from_json(std::string_view(text.data, text.size), [&](const Node& description) {
    const std::vector<Node>& words = description.items;
    fit::check_saved(words.size() == 1 || words.size() == 5, "description");
    fit::check_count("A part's number", words[0].integer, 1, std::ssize(message) - 1);
    const Tensor& part = message[words[0].integer];
    const fit::Bytes bytes = bytes_of(part);
    if (words.size() == 5) {
      return Node::of_array(
          {bytes, words[1].text, sizes_of(words[2]), sizes_of(words[3]), words[4].integer});
    }
    const Node* object = part.storage().data_ptr().cast_context<Node>(destroy<Node>);
    fit::check_saved(object != nullptr, "description");
    return *object;
  });
}

std::vector<Tensor> encode(const Node& root) {
  std::vector<Tensor> message(1);
  std::string text = fit::to_json(root, [&](const Node& held) {
    Node description = Node::of_list({Node::of_integer(std::ssize(message))});
    if (held.kind == Node::Kind::kObject) {
      message.push_back(tensor_over("", 0, held));
      return description;
    }
    message.push_back(tensor_of(held.array().packed()));
    description.items.push_back(Node::of_text(held.array().type()));
    Node& shape = description.items.emplace_back(Node::of_list());
    for (const Index size : held.array().shape()) shape.items.push_back(Node::of_integer(size));
    return description;
  });
  message[0] = tensor_of(fit::Bytes::of(std::move(text)));
  return message;
}

std::vector<Tensor> engine(std::string_view name, at::TensorList message) {
  try {
    return encode(fit::call(name, decode(message)));
  } catch (const std::invalid_argument& error) {
    C10_THROW_ERROR(ValueError, error.what());
  }
}

}  // namespace

TORCH_LIBRARY_FRAGMENT(sbay, m) {
  m.def("_engine(str name, Tensor[] message) -> Tensor[]");
  register_kernel<engine>(m, "_engine", c10::DispatchKey::CPU);
}

}  // namespace sbay::ops
