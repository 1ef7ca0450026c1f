// The rowids that a table has, as runs.
#pragma once

#include "plugin/model/batch_history.h"
#include "plugin/recover/records/opened_database.h"

namespace sqlcarve::history {

struct LiveRun {
  RowidRun rowids;
  // Positions in LiveRowids::leaves.
  uint32_t first_leaf = 0;
  uint32_t last_leaf = 0;
  // The rowids before it may be those of a page that is damaged, or not proven to be the file's.
  bool follows_doubt = false;
};

struct LiveRowids {
  std::vector<uint32_t> leaves;
  std::vector<uint32_t> rows_on_leaf;
  std::pmr::vector<LiveRun> runs;  // Ascending, and positive.
  bool ends_in_doubt = false;
  bool has_rowid_below_one = false;

  // Null if the table lacks the rowid.
  const LiveRun* run_with(int64_t rowid) const;
};

// Nothing if the rowids are out of order, or too high to have been counted. `unproven_pages` are
// those of the database file, sorted.
std::optional<LiveRowids> read_live_rowids(const recovery::Database& database, uint32_t table,
                                           std::span<const uint32_t> unproven_pages,
                                           const Context& context);

}  // namespace sqlcarve::history
