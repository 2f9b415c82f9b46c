#include "fit/base/runner.h"

#include <atomic>
#include <system_error>
#include <thread>
#include <utility>

namespace sbay::fit {

// The caller holds the first seat.
Runner::Runner(Index threads, Progress progress)
    : threads_(threads), free_seats_(threads - 1), progress_(std::move(progress)) {}

void Runner::interrupt() { __atomic_store_n(&interrupted_, 1, __ATOMIC_RELAXED); }

bool Runner::enter(const std::function<bool()>& needless) {
  std::unique_lock lock(seats_);
  bool wanted = true;
  changed_.wait(lock, [&] {
    wanted = !needless || !needless();
    return !wanted || free_seats_ > 0;
  });
  free_seats_ -= wanted ? 1 : 0;
  return wanted;
}

void Runner::leave() {
  const std::lock_guard lock(seats_);
  ++free_seats_;
  changed_.notify_all();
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

void Runner::each(Index count, const std::function<void(Index)>& body) {
  std::atomic<Index> next = 0;
  std::vector<std::exception_ptr> errors(count);
  report(0, count);
  const auto run = [&](Index i) {
    try {
      stop_.check();
      body(i);
      report(1, 0);
    } catch (...) {
      errors[i] = std::current_exception();
      next = count;
    }
  };
  const auto help = [&] {
    if (!enter([&] { return next >= count; })) return;
    for (Index i = next++; i < count; i = next++) run(i);
    leave();
  };
  std::vector<std::thread> helpers;
  helpers.reserve(min(count, threads_));
  // Each thread that works keeps a heap of its own, so none is started unless a seat is free. One
  // may come free at any time, so the caller looks before each of its tasks.
  const auto recruit = [&] {
    std::unique_lock seats(seats_);
    Index wanted = min(min(count - next, free_seats_), threads_ - 1 - std::ssize(helpers));
    seats.unlock();
    try {
      for (; wanted > 0; --wanted) helpers.emplace_back(help);
    } catch (const std::system_error&) {
      return;  // the system has no more threads to give, and fewer will do
    }
  };
  for (Index i = next++; i < count; i = next++) {
    recruit();
    run(i);
  }
  if (!helpers.empty()) {
    leave();
    for (std::thread& helper : helpers) helper.join();
    enter();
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
