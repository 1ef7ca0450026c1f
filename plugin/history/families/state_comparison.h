#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>

#include "plugin/history/states/live_state.h"

namespace sqlcarve::history {

// What became of sampled rows in another state.
struct RowCounts {
  uint32_t agreeing = 0;        // Found there, by values that identify them.
  uint32_t timed = 0;           // Of those, rows that share a time.
  uint32_t clocked = 0;         // Of those, rows of a table whose times rise with its rowids.
  uint32_t unrelated = 0;       // Another row has their rowid.
  uint32_t absent_between = 0;  // They are missing below the highest rowid that was kept.
  // Rows that another user's copy would have: unrelated ones, and absent ones whose keys the
  // application chose.
  uint32_t foreign = 0;
};

struct TableOverlap : RowCounts {
  uint32_t absent = 0;
  uint32_t beyond = 0;                  // Unrelated or absent rows above the next.
  std::optional<int64_t> highest_kept;  // Of the agreeing rows that kept their order.
  bool renumbered = false;              // Some agreeing rows have another rowid there.
  bool goes_on =
      false;  // The rowids there are counted on from those here, and none is given twice.
  // The table's clock, and its first and last time in the rows beyond that rowid.
  std::string clock;
  double earliest_beyond = 0;
  double latest_beyond = 0;
};

// The rows of one state, looked up in another.
struct Overlap : RowCounts {
  std::map<std::string, TableOverlap> tables;  // By the names in the first state.
  uint32_t shared_tables = 0;
  uint32_t higher_sequences = 0;  // AUTOINCREMENT tables that have counted further in the first.
  uint32_t wider_tables = 0;      // Tables that have more columns in the first.
};

Overlap find_overlap(const LiveState& state, const LiveState& other);

}  // namespace sqlcarve::history
