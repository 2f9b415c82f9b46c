#include "fit/base/runner.h"

#include <atomic>
#include <system_error>
#include <thread>
#include <utility>

namespace sbay::fit {
namespace {

thread_local Index current_rank = 0;

}  // namespace

// The caller holds the first seat.
Runner::Runner(Index threads, Progress progress)
    : threads_(threads), free_seats_(threads - 1), progress_(std::move(progress)) {}

void Runner::interrupt() { __atomic_store_n(&interrupted_, 1, __ATOMIC_RELAXED); }

bool Runner::enter(Index rank, const std::function<bool()>& needless) {
  std::unique_lock lock(seats_);
  const auto place = waiting_.insert(rank);
  bool wanted = true;
  changed_.wait(lock, [&] {
    wanted = !needless || !needless();
    return !wanted || (free_seats_ > 0 && *waiting_.begin() == rank);
  });
  waiting_.erase(place);
  free_seats_ -= wanted ? 1 : 0;
  changed_.notify_all();
  return wanted;
}

void Runner::leave() {
  const std::lock_guard lock(seats_);
  ++free_seats_;
  changed_.notify_all();
}

void Runner::give_way(Index rank) {
  {
    const std::lock_guard lock(seats_);
    if (waiting_.empty() || *waiting_.begin() >= rank) return;
  }
  leave();
  enter(rank);
}

void Runner::report(Index done, Index total) {
  const std::lock_guard lock(reporting_);
  if (progress_error_) std::rethrow_exception(progress_error_);
  done_ += done;
  total_ += total;
  try {
    if (progress_) progress_(done_, total_);
  } catch (...) {
    progress_error_ = std::current_exception();
    interrupt();
    throw;
  }
}

void Runner::branches(const std::vector<std::function<void()>>& bodies) {
  run(std::ssize(bodies), [&](Index i) { bodies[i](); }, true);
}

void Runner::run(Index count, const std::function<void(Index)>& body, bool ranked) {
  const Index rank = current_rank;
  std::atomic<Index> next = 0;
  std::vector<std::exception_ptr> errors(count);
  report(0, count);
  const auto work = [&] {
    for (Index i = next++; i < count; i = next++) {
      current_rank = rank + (ranked ? i : 0);
      try {
        stop_.check();
        body(i);
        report(1, 0);
      } catch (...) {
        errors[i] = std::current_exception();
        next = count;
      }
      current_rank = rank;
      if (next < count) give_way(rank);
    }
  };
  std::vector<std::thread> helpers;
  helpers.reserve(lesser(count, threads_));
  while (std::ssize(helpers) + 1 < lesser(count, threads_)) {
    try {
      helpers.emplace_back([&] {
        if (!enter(rank, [&] { return next >= count; })) return;
        work();
        leave();
      });
    } catch (const std::system_error&) {
      break;  // the system has no more threads to give, and fewer will do
    }
  }
  work();
  if (!helpers.empty()) {
    leave();
    for (std::thread& helper : helpers) helper.join();
    enter(rank);
  }
  {  // the progress's error is the cause, and the tasks' only say that they were interrupted
    const std::lock_guard lock(reporting_);
    if (progress_error_) std::rethrow_exception(progress_error_);
  }
  for (const std::exception_ptr& error : errors) {
    if (error) std::rethrow_exception(error);
  }
}

}  // namespace sbay::fit
