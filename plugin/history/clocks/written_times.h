// The times that the commits of a WAL wrote into rows.
#pragma once

#include "plugin/history/clocks/commit_times.h"
#include "plugin/history/commits/commit_log.h"

namespace sqlcarve::history {

// Of new rows all times, and of updated rows those that changed. Columns whose times may lie ahead
// are left out. Adds a warning if it reaches its limit of work.
std::pmr::vector<WrittenTime> read_written_times(const CommitLog& log,
                                                 const recovery::Database& database,
                                                 std::vector<std::string>& warnings,
                                                 const Context& context);

// The latest time that had passed before the first commit, by the last rows of each table that no
// commit changed. Nothing where the log may lack changes.
std::optional<int64_t> latest_time_before(const CommitLog& log, const recovery::Database& database,
                                          const Context& context);

}  // namespace sqlcarve::history
