#include "fit/store/zip.h"

#include <array>
#include <cstring>
#include <utility>

#include "fit/base/errors.h"

namespace sbay::fit {
namespace {

constexpr std::uint16_t kZipVersion = 20;
constexpr std::uint16_t kWideSizes = 1;  // the kind of Zip64's extra field

// What a member's header and its entry in the directory share.
struct [[gnu::packed]] Stored {
  std::uint16_t version = kZipVersion, flags = 0, method = 0, time = 0, date = 0x21;  // 1980-01-01
  std::uint32_t checksum = 0, packed_size = 0, size = 0;
  std::uint16_t name_size = 0, extra_size = 0;
};

struct [[gnu::packed]] Header {
  std::uint32_t mark = 0x04034B50;
  Stored member;
};

struct [[gnu::packed]] Listing {
  std::uint32_t mark = 0x02014B50;
  std::uint16_t made_by = kZipVersion;
  Stored member;
  std::uint16_t comment_size = 0, disk = 0, inner_attributes = 0;
  std::uint32_t attributes = 0, place = 0;
};

struct [[gnu::packed]] End {
  std::uint32_t mark = 0x06054B50, disks = 0;
  std::uint16_t count_here = 0, count = 0;
  std::uint32_t size = 0, place = 0;
  std::uint16_t comment_size = 0;
};

template <class T>
constexpr Index kBytes = sizeof(T);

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

Bytes part_at(const Bytes& content, Index place, Index size) {
  check_saved(place >= 0 && size >= 0 && size <= content.size - place, "file");
  return {content.data + place, size, content.owner};
}

template <class T>
T value_at(const Bytes& content, Index place) {
  T value;
  std::memcpy(&value, part_at(content, place, kBytes<T>).data, sizeof(T));
  return value;
}

template <class T>
void append(std::string& to, const T& value) {
  to.append(reinterpret_cast<const char*>(&value), sizeof(T));
}

// A comment of up to 64 KB may follow it, and hold anything.
End end_of(const Bytes& content) {
  const Index last = content.size - kBytes<End>;
  for (Index place = last; place >= 0 && last - place <= UINT16_MAX; --place) {
    const auto end = value_at<End>(content, place);
    if (end.mark == End().mark && end.comment_size <= content.size - place - kBytes<End> &&
        Index{end.place} + end.size <= place && end.count > 0) {
      return end;
    }
  }
  fail("It is no zip file, or was cut short. Copy it again.");
}

// The member's size, packed size and place. Zip64 keeps any that is all ones in the extra field.
std::array<Index, 3> extent_of(const Listing& entry, const Bytes& extra) {
  std::array<Index, 3> values{entry.member.size, entry.member.packed_size, entry.place};
  for (Index at = 0; at + 4 <= extra.size; at += 4 + value_at<std::uint16_t>(extra, at + 2)) {
    if (value_at<std::uint16_t>(extra, at) != kWideSizes) continue;
    Index next = at + 4;
    for (Index& value : values) {
      if (value == UINT32_MAX) value = value_at<Index>(extra, std::exchange(next, next + 8));
    }
  }
  return values;
}

}  // namespace

// Only the directory is believed: a streamed member's own header has no size or checksum.
ZipMembers unzip(const Bytes& content) {
  const End end = end_of(content);
  ZipMembers members;
  Index total = 0;
  for (Index i = 0, next = end.place; i < end.count; ++i) {
    const auto entry = value_at<Listing>(content, next);
    check_saved(entry.mark == Listing().mark, "file");
    if (entry.member.method != 0) {
      fail(
          "It is compressed, as those of torch_sbay 0.1 are. Load it in Python, and save it "
          "again.");
    }
    const Bytes name = part_at(content, next += kBytes<Listing>, entry.member.name_size);
    const Bytes extra = part_at(content, next += name.size, entry.member.extra_size);
    next += extra.size + entry.comment_size;
    const auto [size, packed_size, place] = extent_of(entry, extra);
    const auto header = value_at<Header>(content, place);
    const Bytes member = part_at(
        content, place + kBytes<Header> + header.member.name_size + header.member.extra_size, size);
    total += size;  // more than the file holds if members overlap
    check_saved(header.mark == Header().mark && size == packed_size && total <= content.size &&
                    crc32_of(member) == entry.member.checksum &&
                    members.emplace(std::string(name.data, name.size), member).second,
                "file");
  }
  return members;
}

std::string zip(const ZipMembers& members) {
  std::string content;
  std::string directory;
  for (const auto& [name, bytes] : members) {
    Listing entry;
    entry.member.checksum = crc32_of(bytes);
    entry.member.packed_size = entry.member.size = bytes.size;
    entry.member.name_size = name.size();
    entry.place = content.size();
    append(directory, entry);
    directory += name;
    append(content, Header{.member = entry.member});
    content.append(name).append(bytes.data, bytes.size);
  }
  if (content.size() > INT32_MAX || members.size() > UINT16_MAX) {
    fail("The model takes ", content.size(), " bytes, past the limit of 2 GB. Fit a smaller one.");
  }
  End end;
  end.count_here = end.count = members.size();
  end.size = directory.size();
  end.place = content.size();
  append(directory, end);
  return content + directory;
}

}  // namespace sbay::fit
