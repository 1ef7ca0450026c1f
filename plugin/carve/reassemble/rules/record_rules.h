// The rules that the scan's descriptor of a b-tree page is enough for.
#pragma once

#include <optional>

#include "plugin/carve/reassemble/slots/page_slots.h"

namespace sqlcarve::carving {

struct RecordFacts {
  bool compared = false;      // The page has records, and the tree's columns are known.
  bool full_width = false;    // Some record has all of the columns.
  uint8_t usual_columns = 0;  // With values of only the kind that their affinity suggests.
  uint8_t unusual_columns = 0;
};

struct RowidFacts {
  bool bounded = false;  // The slot has a divider on some side.
  bool starts = false;   // Just after the lower divider, or at 1.
  bool ends = false;     // At the upper divider.
  double used = 0;       // The rowids from its first to its last.
  double unused = 0;     // Those between it and the dividers.
};

// Nothing if SQLite cannot have put such records into the tree.
std::optional<RecordFacts> match_records(const TreeSchema& tree, const PageDescriptor& page);
// Nothing if its rowids are not between the slot's dividers. The page must have cells.
std::optional<RowidFacts> match_rowids(const Slot& slot, const PageDescriptor& page);

}  // namespace sqlcarve::carving
