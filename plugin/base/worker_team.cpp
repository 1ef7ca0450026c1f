#include "plugin/base/worker_team.h"

#include <exception>

namespace sqlcarve {

struct WorkerTeam::Burst {
  size_t count;
  const std::function<void(size_t)>& task;
  std::atomic<size_t> next = 0;
  std::atomic<bool> failed = false;
  std::exception_ptr failure;

  void work() {
    try {
      for (size_t index = next++; index < count && !failed; index = next++) task(index);
    } catch (...) {
      if (!failed.exchange(true)) failure = std::current_exception();
    }
  }
};

WorkerTeam::WorkerTeam(unsigned threads) {
  for (unsigned helper = 1; helper < threads; ++helper) helpers_.emplace_back([this] { help(); });
}

WorkerTeam::~WorkerTeam() {
  stopping_ = true;
  ++bursts_begun_;
  bursts_begun_.notify_all();
}

void WorkerTeam::help() {
  for (unsigned seen = 0; !stopping_;) {
    bursts_begun_.wait(seen);
    seen = bursts_begun_;
    ++helping_;
    if (Burst* burst = burst_) burst->work();
    --helping_;
  }
}

// A helper that comes too late finds no burst, so only those that took part are waited for.
void WorkerTeam::for_each(size_t count, const std::function<void(size_t index)>& task) {
  Burst burst{count, task};
  burst_ = &burst;
  ++bursts_begun_;
  bursts_begun_.notify_all();
  burst.work();
  burst_ = nullptr;
  while (helping_ != 0) std::this_thread::yield();
  if (burst.failure) std::rethrow_exception(burst.failure);
}

}  // namespace sqlcarve
