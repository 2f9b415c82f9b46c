#include "fit/service/session.h"

#include "fit/base/errors.h"

namespace sbay::fit {

Session::Session(Index threads, bool has_cluster)
    : runner_(max<Index>(threads, 1),
              [this](Index done, Index total) {
                done_ = done;
                total_ = total;
              }),
      has_cluster_(has_cluster) {}

template <class Task, class Result>
std::vector<Result> Session::send(const std::vector<Task>& tasks, std::vector<Task>& outbox,
                                  std::vector<Result>& inbox) {
  const std::lock_guard one_batch_at_a_time(sending_);
  std::unique_lock lock(mutex_);
  outbox = tasks;
  changed_.wait(lock, [&] { return stopped_ || inbox.size() == tasks.size(); });
  runner_.stop().check();
  return std::exchange(inbox, {});
}

Workers Session::workers(Index seed) {
  if (!has_cluster_) return {runner_, seed, {}};
  return {runner_, seed,
          Cluster{[this](const auto& tasks) { return send(tasks, chain_tasks_, chains_); },
                  [this](const auto& tasks) { return send(tasks, sum_tasks_, sums_); }}};
}

std::pair<std::vector<ChainTask>, std::vector<SumTask>> Session::take() {
  const std::lock_guard lock(mutex_);
  return {std::exchange(chain_tasks_, {}), std::exchange(sum_tasks_, {})};
}

void Session::deliver(std::vector<Chain> chains, std::vector<Matrix> sums) {
  const std::lock_guard lock(mutex_);
  chains_ = std::move(chains);
  sums_ = std::move(sums);
  changed_.notify_all();
}

void Session::stop() {
  runner_.interrupt();
  const std::lock_guard lock(mutex_);
  stopped_ = true;
  changed_.notify_all();
}

}  // namespace sbay::fit
