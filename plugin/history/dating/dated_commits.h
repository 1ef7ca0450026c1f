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

  std::span<DatedCommit> all() { return commits_; }
  // Unknown if there is no such commit.
  TimeBounds time_of(uint32_t part, uint32_t number) const;
  // What deleted these rowids for good. Nothing unless commits deleted each of them. `table` is an
  // index into the database's schema.
  std::optional<Ending> deletion_of(uint32_t table, RowidRun rowids) const;

 private:
  struct Deletion {
    uint32_t table = 0;
    uint32_t commit = 0;  // An index into commits_.
    int64_t rowid = 0;
  };

  void note_deletions(const CommitLog& log, const Schema& schema, size_t first_commit);

  const Context context_;
  std::vector<DatedCommit> commits_;
  std::pmr::vector<Deletion> deletions_;  // By table and rowid.
};

}  // namespace sqlcarve::history
