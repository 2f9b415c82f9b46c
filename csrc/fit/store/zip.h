// Zip files whose members are not compressed. torch's own reader skips the checksums.
#pragma once

#include <map>

#include "fit/base/array.h"

namespace sbay::fit {

using ZipMembers = std::map<std::string, Bytes>;

// The members share the content's memory.
ZipMembers unzip(const Bytes& content);
std::string zip(const ZipMembers& members);

}  // namespace sbay::fit
