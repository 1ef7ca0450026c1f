// The rowids that the tables of a database gave out and no longer have.
#pragma once

#include <map>

#include "plugin/history/clocks/core_data.h"
#include "plugin/history/clocks/table_times.h"

namespace sqlcarve::history {

// The rowid of a reported record that is not live.
struct ReportedRowid {
  uint32_t table = 0;
  bool is_deleted_row = false;  // A cell of the table itself, whose fate is `deleted`.
  int64_t rowid = 0;
};

struct GapSources {
  const recovery::Database& database;
  const FileEntry& file;  // Of the database.
  const CoreData& core_data;
  // These two are by table.
  std::span<const TableTimes> times;
  const std::vector<bool>& is_internal;
  // Visits the older copies of the database. Their rows are reported later, under their own files.
  std::function<void(const std::function<void(const recovery::Database&)>&)> for_each_older_state;
};

using RowidsByTable = std::map<uint32_t, uint64_t>;

// In the order of their tables and rowids, and without `ended`. It changes `reported`. `unlisted`
// gains the rowids that a declared counter has passed, where it may have jumped over them.
std::pmr::vector<Gap> find_gaps(const GapSources& sources,
                                std::pmr::vector<ReportedRowid>& reported, RowidsByTable& unlisted,
                                const Context& context);

}  // namespace sqlcarve::history
