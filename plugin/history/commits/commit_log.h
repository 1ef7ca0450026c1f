// What each commit of a WAL did. The pages that a commit wrote are compared with their versions
// before it, so the cost follows the WAL and not the database.
#pragma once

#include <deque>
#include <map>
#include <memory_resource>
#include <span>
#include <string>
#include <vector>

#include "plugin/format/payload.h"
#include "plugin/recover/records/page_history.h"

namespace sqlcarve::history {

// A table or index, as it was defined for a run of commits.
struct LoggedTree {
  SchemaObject object;
  uint32_t name = 0;             // Equal for all definitions of one name.
  const Table* table = nullptr;  // Null for an index.
};

// A cell of one state. Page 0 stands for none.
struct LoggedCell {
  uint32_t page = 0;
  uint32_t offset = 0;  // In the page.

  explicit operator bool() const { return page != 0; }
};

// An insert has no cell before the commit, and a delete none after it.
struct RowChange {
  int64_t key = 0;  // The rowid, or in a table without rowids a hash of the primary key.
  const LoggedTree* tree = nullptr;  // Before the commit, unless the commit made the table.
  LoggedCell before;
  LoggedCell after;
  uint32_t commit = 0;
  // The commit made, dropped, altered or renumbered the table. Its rows may have moved to other
  // rowids or tables, so the change says nothing of what became of a row.
  bool table_rebuilt = false;
};

struct LoggedCommit {
  uint32_t number = 0;    // From 1, as in Place.
  uint32_t frame = 0;     // Its last.
  bool complete = false;  // Every page of the states before and after it is known.
  // Table by table, in the order of their keys. The schema table is among them. An incomplete
  // commit may lack some, and still has none that did not happen.
  std::span<const RowChange> changes;
};

// Thread-safe once built. The database must outlive it.
class CommitLog {
 public:
  enum class Side : uint8_t { kBefore, kAfter };

  // The commits of a WAL that is not applied are listed as incomplete, without changes.
  CommitLog(const recovery::Database& database, const recovery::SideFile& wal,
            const Context& context);

  uint32_t part() const { return part_; }
  TextEncoding encoding() const { return database_.format().encoding; }
  std::span<const LoggedCommit> commits() const { return commits_; }
  // Empty unless the replay reached its limit of work.
  const std::string& warning() const { return warning_; }

  // The tree that a version of a page belonged to while it was current. Null if that is not known.
  const LoggedTree* owner_of(const Place& page) const;

  // Of the changes to one key of a table after a commit, the first; and the first that is no mere
  // update. Null if there is none.
  struct Later {
    const RowChange* first = nullptr;
    const RowChange* first_break = nullptr;
  };
  Later changes_after(uint32_t commit, std::string_view table, int64_t key) const;

  // Reads the record of a changed row, as far as it survives. False if that is not all of it.
  bool read(const RowChange& change, Side side, Payload& payload) const;

 private:
  friend class Replay;

  // Page `number` in the state after a commit, or before the first for 0.
  bool read_page(uint32_t number, uint32_t commit, Page& page) const;
  void index_changes();

  const recovery::Database& database_;
  uint32_t part_;
  recovery::PageHistory pages_;
  std::deque<Table> tables_;  // Those that the last state lacks.
  std::deque<LoggedTree> trees_;
  std::map<std::string, uint32_t, std::less<>> names_;
  std::vector<LoggedCommit> commits_;
  std::pmr::vector<RowChange> changes_;
  std::pmr::vector<Later> by_key_;  // Each change as `first`, by table, key and commit.
  std::vector<const LoggedTree*> frame_owners_;
  std::map<uint32_t, const LoggedTree*> file_owners_;  // Of the pages that a commit changed.
  std::string warning_;
};

// See RowChange::key.
int64_t logged_key_of(const Cell& cell, const Table& table);

// Whether the WAL is part of the database's state.
bool is_applied(const recovery::Database& database, const recovery::SideFile& wal);

}  // namespace sqlcarve::history
