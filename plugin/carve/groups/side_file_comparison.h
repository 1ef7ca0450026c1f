#pragma once

#include <cstdint>
#include <optional>

#include "plugin/base/context.h"
#include "plugin/format/header.h"
#include "plugin/model/file_entry.h"

namespace sqlcarve {

// How the pages of a WAL or journal compare with those of the same numbers in a database file.
// These are facts; side_file_rules.h draws the conclusions.
struct SideFileComparison {
  bool fits = false;                // It has pages, of the database's size.
  uint32_t shared_cells = 0;        // Equal on both sides, and holding a time or a long value.
  uint32_t shared_timed_cells = 0;  // Of those, the ones that hold a time.
  uint32_t shared_short_cells = 0;  // The other equal cells.
  uint32_t contradicting = 0;       // Rowids that have unrelated rows on the two sides.
  uint32_t partly_equal = 0;        // Of those, the ones that still share a telling value.
  // The contradicting pages were written in one commit, and number their rows without a gap.
  bool looks_refilled = true;
  uint32_t same_pages = 0;       // In their last versions.
  uint32_t different_pages = 0;  // Pages past the database's end are neither.
  // Table leaves of the database that are no version in the WAL: those that hold all of the last
  // version, rows that the WAL added among them, and the others.
  uint32_t later_leaves = 0;
  uint32_t other_leaves = 0;
  // Leaves where one side is the other with cells added, of which that other shows no trace.
  uint32_t grown_in_database = 0;
  uint32_t grown_in_side_file = 0;
  // Leaves where the side file has a cell of its own that the database lacks, or fewer cells, and
  // that have not simply grown in the database.
  uint32_t changed_by_side_file = 0;
  // The database's own cells, on pages where the side file has some too: those of which it holds no
  // value, even in its free space, and the others.
  uint32_t strange_cells = 0;
  uint32_t related_cells = 0;
  std::optional<DatabaseHeader> header;  // From the last version of page 1.
};

SideFileComparison compare_side_file(const FoundFile& side, const Source& database,
                                     const DatabaseHeader& header, const Context& context);

}  // namespace sqlcarve
