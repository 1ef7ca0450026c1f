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

// Bounds for each of `commits` commits. It reorders `written`.
std::vector<TimeBounds> bound_commits(size_t commits, std::span<WrittenTime> written);

}  // namespace sqlcarve::history
