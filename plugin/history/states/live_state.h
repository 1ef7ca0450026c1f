#pragma once

#include <cstdint>
#include <deque>
#include <map>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "plugin/history/commits/commit_log.h"
#include "plugin/history/states/value_index.h"
#include "plugin/model/file_entry.h"

namespace sqlcarve::history {

// The live rows of one copy of a database, to be looked up. What a look-up needs is built when it
// is first asked for. Thread-safe. The group and the database must outlive it.
class LiveState {
 public:
  LiveState(const FileGroup& group, const Database& database, const Context& context);

  const FileGroup& group() const { return group_; }
  const Database& database() const { return database_; }
  uint32_t table_count() const { return static_cast<uint32_t>(tables_.size()); }
  const Table& table(uint32_t number) const { return database_.schema().tables[number]; }
  std::optional<uint32_t> table_named(std::string_view name) const;
  // The other tables that have the same columns.
  std::vector<uint32_t> tables_like(uint32_t table) const;

  const TableFacts& facts(uint32_t table) const;
  const ValueIndex& index(uint32_t table) const;

  // Of the WAL that is applied. Null if there is none.
  const CommitLog* commits() const;

  // The highest rowid that an AUTOINCREMENT table has ever had.
  std::optional<int64_t> sequence_of(uint32_t table) const;

  // Whether every page on which the table could hold these rowids was read, and is its own.
  bool is_witness_of(uint32_t table, RowidRange rowids) const;

 private:
  struct Lookups {
    std::once_flag facts_built;
    std::once_flag index_built;
    std::optional<TableFacts> facts;
    std::optional<ValueIndex> index;
  };

  void read_sequences();
  void find_doubtful_pages();

  const FileGroup& group_;
  const Database& database_;
  Context context_;
  mutable std::deque<Lookups> tables_;
  mutable std::once_flag commits_replayed_;
  mutable std::optional<CommitLog> commits_;
  std::map<std::string, uint32_t> by_name_;
  std::map<uint32_t, int64_t> sequences_;
  // The rowids of leaves that nothing refers to, under kNoTree, and of unproven leaves by tree.
  std::map<uint32_t, std::vector<RowidRange>> doubtful_;
};

}  // namespace sqlcarve::history
