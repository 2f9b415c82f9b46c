// Runs a fit's tasks side by side. Each writes only its own result and has its own seed, so nothing
// depends on the number of threads.
#pragma once

#include <algorithm>
#include <condition_variable>
#include <exception>
#include <functional>
#include <mutex>
#include <optional>
#include <vector>

#include "fit/base/runtime.h"

namespace sbay::fit {

// Calls may nest. Each brings a thread for each free seat, of a fixed number, so a task that runs
// alone is helped with its own parts.
class Runner {
 public:
  // Told the tasks done and those known so far, by one thread at a time. Once it has thrown it is
  // told no more, and every call ends with that exception.
  using Progress = std::function<void(Index done, Index total)>;

  explicit Runner(Index threads, Progress progress = {});

  Index threads() const { return threads_; }
  const StopFlag& stop() const { return stop_; }
  // From any thread. The tasks soon throw.
  void interrupt();

  // body(0), ..., body(count - 1)
  void each(Index count, const std::function<void(Index)>& body);

  template <class Body>
  auto map(Index count, Body body) {
    using Result = decltype(body(Index{}));
    std::vector<std::optional<Result>> done(count);
    each(count, [&](Index i) { done[i].emplace(body(i)); });
    std::vector<Result> results;
    results.reserve(count);
    for (std::optional<Result>& own : done) {
      if (own) results.push_back(std::move(*own));  // all are there, or each() has thrown
    }
    return results;
  }

  // The same where the last tasks take longest. They start first, so that the threads end together.
  template <class Body>
  auto map_backwards(Index count, Body body) {
    auto results = map(count, [&](Index i) { return body(count - 1 - i); });
    std::ranges::reverse(results);
    return results;
  }

 private:
  // Waits for a seat, unless it becomes needless.
  bool enter(const std::function<bool()>& needless = {});
  void leave();
  // Throws what progress_ throws, or has thrown.
  void report(Index done, Index total);

  Index threads_, free_seats_;
  Index interrupted_ = 0, done_ = 0, total_ = 0;
  StopFlag stop_{&interrupted_};
  Progress progress_;
  std::exception_ptr progress_error_;
  std::mutex seats_, reporting_;
  std::condition_variable changed_;
};

}  // namespace sbay::fit
