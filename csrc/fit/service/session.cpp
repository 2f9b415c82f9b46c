#include "fit/service/session.h"

#include "fit/base/errors.h"

namespace sbay::fit {

Session::Session(Index threads, bool has_cluster)
    : runner_(greater<Index>(threads, 1),
              [this](Index done, Index total) {
                done_ = done;
                total_ = total;
              }),
      has_cluster_(has_cluster) {}

Workers Session::workers(Index seed) {
  Workers result{runner_, seed, {}};
  if (has_cluster_) result.cluster = [this](const auto& tasks) { return send(tasks); };
  return result;
}

std::vector<Chain> Session::send(const std::vector<ChainTask>& tasks) {
  const std::lock_guard one_batch_at_a_time(sending_);
  std::unique_lock lock(mutex_);
  tasks_ = tasks;
  changed_.wait(lock, [&] { return stopped_ || results_.size() == tasks.size(); });
  runner_.stop().check();
  return std::exchange(results_, {});
}

std::vector<ChainTask> Session::take() {
  const std::lock_guard lock(mutex_);
  return std::exchange(tasks_, {});
}

void Session::deliver(std::vector<Chain> chains) {
  const std::lock_guard lock(mutex_);
  results_ = std::move(chains);
  changed_.notify_all();
}

void Session::stop() {
  runner_.interrupt();
  const std::lock_guard lock(mutex_);
  stopped_ = true;
  changed_.notify_all();
}

}  // namespace sbay::fit
