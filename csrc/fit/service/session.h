// A long call, as another thread sees it: its progress, a way to stop it, and its tasks for a
// cluster.
#pragma once

#include <atomic>

#include "fit/learners/tasks.h"

namespace sbay::fit {

class Session {
 public:
  Session(Index threads, bool has_cluster);

  Runner& runner() { return runner_; }
  Workers workers(Index seed);

  std::pair<Index, Index> progress() const { return {done_, total_}; }
  // The tasks that wait for the cluster, if any. Their results are owed to deliver().
  std::pair<std::vector<ChainTask>, std::vector<SumTask>> take();
  void deliver(std::vector<Chain> chains, std::vector<Matrix> sums);
  void stop();

 private:
  template <class Task, class Result>
  std::vector<Result> send(const std::vector<Task>& tasks, std::vector<Task>& outbox,
                           std::vector<Result>& inbox);

  std::atomic<Index> done_ = 0, total_ = 0;
  Runner runner_;
  bool has_cluster_, stopped_ = false;
  std::mutex sending_, mutex_;
  std::condition_variable changed_;
  std::vector<ChainTask> chain_tasks_;
  std::vector<SumTask> sum_tasks_;
  std::vector<Chain> chains_;
  std::vector<Matrix> sums_;
};

}  // namespace sbay::fit
