#include "plugin/base/parallel.h"

#include <gtest/gtest.h>

#include <numeric>

#include "plugin/base/worker_team.h"

namespace sqlcarve {
namespace {

TEST(RunOrdered, CommitsInOrderOnAnyNumberOfThreads) {
  std::vector<size_t> expected(500);
  std::iota(expected.begin(), expected.end(), 0);
  for (const unsigned threads : {1U, 2U, 7U}) {
    std::vector<size_t> order;
    run_ordered({threads}, expected.size(), [&](size_t index, unsigned) -> Commit {
      return [&order, index] { order.push_back(index); };
    });
    EXPECT_EQ(order, expected);
  }
}

TEST(WorkerTeam, RunsEachTaskOfEveryBurstOnceAndGoesOnAfterAFailure) {
  WorkerTeam team(3);
  EXPECT_THROW(team.for_each(50, [](size_t /*index*/) { throw Error("any"); }), Error);
  for (size_t count = 0; count < 300; ++count) {
    std::vector<int> runs(count);
    team.for_each(count, [&](size_t index) { ++runs[index]; });
    ASSERT_EQ(runs, std::vector<int>(count, 1));
  }
}

TEST(RunOrdered, RethrowsAFailureAndCommitsNothingAfterIt) {
  size_t commits = 0;
  const OrderedTask task = [&](size_t index, unsigned) -> Commit {
    if (index == 10) throw Error("ten");
    return [&commits] { ++commits; };
  };
  EXPECT_THROW(run_ordered({4}, 100, task), Error);
  EXPECT_LE(commits, 10U);
}

TEST(RunOrdered, StopsWhenCancelled) {
  std::atomic<bool> cancelled = false;
  const OrderedTask task = [&](size_t, unsigned) {
    cancelled = true;
    return Commit();
  };
  EXPECT_THROW(run_ordered({2, &cancelled}, 100, task), Cancelled);
}

}  // namespace
}  // namespace sqlcarve
