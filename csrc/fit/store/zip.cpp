#include "fit/store/zip.h"

#include <array>
#include <cstring>

#include "fit/base/errors.h"

namespace sbay::fit {
namespace {

constexpr std::uint32_t kMemberMark = 0x04034B50;
constexpr std::uint32_t kDirectoryMark = 0x02014B50;
constexpr std::uint32_t kEndMark = 0x06054B50;
constexpr std::uint16_t kZipVersion = 20;
constexpr Index kEndBytes = 22;

struct [[gnu::packed]] MemberHeader {
  std::uint32_t mark = kMemberMark;
  std::uint16_t version = kZipVersion, flags = 0, method = 0, time = 0, date = 0x21;  // 1980-01-01
  std::uint32_t checksum = 0, packed_size = 0, size = 0;
  std::uint16_t name_size = 0, extra_size = 0;
};

std::uint32_t crc32_of(const Bytes& bytes) {
  static constexpr auto kTable = [] {
    std::array<std::uint32_t, 256> table{};
    for (std::uint32_t i = 0; i < 256; ++i) {
      table[i] = i;
      for (int bit = 0; bit < 8; ++bit) table[i] = table[i] >> 1U ^ (table[i] % 2 * 0xEDB88320U);
    }
    return table;
  }();
  std::uint32_t sum = ~0U;
  for (Index i = 0; i < bytes.size; ++i) {
    sum = kTable[(sum ^ static_cast<unsigned char>(bytes.data[i])) & 0xFFU] ^ sum >> 8U;
  }
  return ~sum;
}

template <class T>
T value_at(const Bytes& content, Index place) {
  check_saved(place >= 0 && place + static_cast<Index>(sizeof(T)) <= content.size, "file");
  T value;
  std::memcpy(&value, content.data + place, sizeof(T));
  return value;
}

template <class... T>
void append(std::string& to, const T&... values) {
  (to.append(reinterpret_cast<const char*>(&values), sizeof(T)), ...);
}

}  // namespace

ZipMembers unzip(const Bytes& content) {
  check_saved(value_at<std::uint32_t>(content, content.size - kEndBytes) == kEndMark, "file");
  ZipMembers members;
  for (Index place = 0; value_at<std::uint32_t>(content, place) != kDirectoryMark;) {
    const auto header = value_at<MemberHeader>(content, place);
    if (header.mark == kMemberMark && header.method != 0) {
      fail(
          "It is compressed, as those of torch_sbay 0.1 are. Load it in Python, and save it "
          "again.");
    }
    const Index name = place + static_cast<Index>(sizeof(header));
    const Index start = name + header.name_size + header.extra_size;
    place = start + header.size;
    check_saved(header.mark == kMemberMark && place <= content.size, "file");
    const Bytes member{content.data + start, header.size, content.owner};
    check_saved(crc32_of(member) == header.checksum, "file");
    members[std::string(content.data + name, header.name_size)] = member;
  }
  return members;
}

std::string zip(const ZipMembers& members) {
  std::string content;
  std::string directory;
  for (const auto& [name, bytes] : members) {
    MemberHeader header;
    header.checksum = crc32_of(bytes);
    header.packed_size = header.size = bytes.size;
    header.name_size = name.size();
    const std::size_t start = content.size();
    append(content, header);
    // The directory repeats the header, then has ten bytes that are unused, and the place.
    append(directory, kDirectoryMark, kZipVersion);
    directory += content.substr(start + sizeof(kMemberMark));
    append(directory, std::array<char, 10>{}, static_cast<std::uint32_t>(start));
    directory += name;
    content.append(name).append(bytes.data, bytes.size);
  }
  if (content.size() > INT32_MAX || members.size() > UINT16_MAX) {
    fail("The model takes ", content.size(), " bytes, past the limit of 2 GB. Fit a smaller one.");
  }
  const auto count = static_cast<std::uint16_t>(members.size());
  append(directory, kEndMark, std::uint32_t{0}, count, count,
         static_cast<std::uint32_t>(directory.size()), static_cast<std::uint32_t>(content.size()),
         std::uint16_t{0});
  return content + directory;
}

}  // namespace sbay::fit
