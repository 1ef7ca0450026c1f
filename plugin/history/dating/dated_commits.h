// The commits of a group's WALs, each with what it did and bounds on its time.
#pragma once

#include "plugin/history/commits/commit_log.h"
#include "plugin/model/batch_history.h"

namespace sqlcarve::history {

// Thread-safe while nothing is added. It needs neither the logs nor the database once they are
// added.
class DatedCommits {
 public:
  explicit DatedCommits(const Context& context) : context_(context), deletions_(context.memory) {}

  // WALs come in the order of their parts. `file` is that of the log.
  void add(const CommitLog& log, const recovery::Database& database, const FileEntry& file,
           std::vector<std::string>& warnings);

  // The log that was added last is part of the state. `tables` has their indexes in its schema.
  void mark_as_applied(const CommitLog& log,
                       const std::map<std::string, uint32_t, std::less<>>& tables);

  std::span<DatedCommit> all() { return commits_; }
  // Of the WAL that is applied. Unknown if it has no such commit.
  TimeBounds time_of(uint32_t number) const;
  // What deleted these rowids for good. Nothing unless commits deleted each of them. `table` is an
  // index into the database's schema.
  std::optional<Ending> deletion_of(uint32_t table, RowidRun rowids) const;

 private:
  struct Deletion {
    uint32_t table = 0;
    uint32_t commit = 0;  // Its number.
    int64_t rowid = 0;
  };

  const Context context_;
  std::vector<DatedCommit> commits_;
  int64_t last_file_ = 0;
  // Of the WAL that is applied.
  int64_t applied_file_ = 0;
  size_t first_applied_ = 0;
  size_t applied_count_ = 0;
  std::pmr::vector<Deletion> deletions_;  // By table and rowid.
};

}  // namespace sqlcarve::history
