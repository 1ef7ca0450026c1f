// Bounds on the times of a WAL's commits, from the times that they wrote. SQLite stores none.
#pragma once

#include <memory_resource>
#include <span>
#include <vector>

#include "plugin/history/clocks/stored_time.h"

namespace sqlcarve::history {

// The latest time that one commit wrote into one column.
struct WrittenTime {
  uint32_t column = 0;  // Any number that tells the columns of all tables apart.
  uint32_t commit = 0;  // From 0.
  Moment moment;
  bool is_save = false;  // Core Data gives it as the time of this very commit.
};

struct CommitBounds {
  std::vector<TimeBounds> of_commits;
  // Those, from 0, that have no bounds because a clock went back among them. Ascending.
  std::vector<uint32_t> disputed;
};

// For each of `commits` commits. `already_past` is the latest time that the database held before
// the first. It changes `written`.
CommitBounds bound_commits(size_t commits, std::span<WrittenTime> written,
                           std::optional<int64_t> already_past);

}  // namespace sqlcarve::history
