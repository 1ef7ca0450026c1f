// What one state of a database tells of when its rows ended.
#pragma once

#include <mutex>

#include "plugin/history/clocks/core_data.h"
#include "plugin/history/dating/dated_commits.h"
#include "plugin/history/families/related_files.h"

namespace sqlcarve::history {

// Does `work`, and adds a warning if it fails. No row is to be lost to a fault in telling its time.
void attempt(std::string_view what, std::vector<std::string>& warnings,
             const std::function<void()>& work);

// It needs none of its arguments once it is built.
struct StateTimes {
  // `applied` are the commits of the WAL that is part of the state, or null.
  StateTimes(const Database& database, const FileGroup& group, const CommitLog* applied,
             const Context& context);

  // What Core Data's history tells of one row.
  TimeBounds recorded_deletion_of(std::string_view table, int64_t rowid) const;

  std::unique_ptr<const CoreData> core_data = std::make_unique<CoreData>();
  DatedCommits commits;
  std::map<std::string, uint32_t, std::less<>> tables;  // Their indexes in the schema.
  std::vector<std::string> warnings;
};

// Those of the newest states, for the rows that lie in other files of their families. Thread-safe.
class NewestTimes {
 public:
  NewestTimes(const RelatedFiles& related, const Context& context)
      : related_(related), context_(context) {}

  const RelatedFiles& related() const { return related_; }
  std::shared_ptr<const StateTimes> of(uint32_t group);

 private:
  const RelatedFiles& related_;
  const Context context_;
  std::mutex mutex_;
  std::map<uint32_t, std::shared_ptr<const StateTimes>> kept_;
};

}  // namespace sqlcarve::history
