// A small cache, so that a layer does not rebuild its weights and still holds only tensors.
#pragma once

#include <algorithm>
#include <cstddef>
#include <list>

namespace sbay::ops {

// The most recently used entry that `matches`, or else a new one from `make`. Each thread keeps
// its own, so there is no lock to contend for or to inherit across fork.
template <class Entry, class Matches, class Make>
const Entry& recent(Matches matches, Make make) {
  constexpr std::size_t kCapacity = 32;
  thread_local std::list<Entry> entries;
  const auto found = std::ranges::find_if(entries, matches);
  if (found == entries.end()) {
    entries.push_front(make());
    if (entries.size() > kCapacity) entries.pop_back();
  } else {
    entries.splice(entries.begin(), entries, found);
  }
  return entries.front();
}

}  // namespace sbay::ops
