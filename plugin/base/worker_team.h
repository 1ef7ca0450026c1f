#pragma once

#include <atomic>
#include <cstddef>
#include <functional>
#include <thread>
#include <vector>

namespace sqlcarve {

// Threads that stay, for many bursts of work that are each too short to start a thread for.
class WorkerTeam {
 public:
  // The caller's is one of them.
  explicit WorkerTeam(unsigned threads);
  WorkerTeam(const WorkerTeam&) = delete;
  WorkerTeam& operator=(const WorkerTeam&) = delete;
  ~WorkerTeam();

  // Runs `task` for each index below `count`, in any order. The first exception stops the work and
  // is rethrown.
  void for_each(size_t count, const std::function<void(size_t index)>& task);

 private:
  struct Burst;

  void help();

  std::atomic<Burst*> burst_ = nullptr;
  std::atomic<unsigned> bursts_begun_ = 0;
  std::atomic<unsigned> helping_ = 0;
  std::atomic<bool> stopping_ = false;
  std::vector<std::jthread> helpers_;  // Last, so that they end before the rest is destroyed.
};

}  // namespace sqlcarve
