// What the order of a page's cells says about a freeblock. SQLite takes room for a new cell from
// the end of a freeblock, so the last cell in a block may be only the start of a longer one.
#pragma once

#include <vector>

#include "plugin/format/btree_page.h"

namespace sqlcarve::recovery {

// What is known of the place where the room of an old cell ends.
enum class RoomEnd : uint8_t {
  kOriginal,  // The cell behind it was there first.
  kUnknown,
  kMayBeTaken,  // The cell behind it came later, and may have taken the end of the room.
};

class CellOrder {
 public:
  // The bytes of the page must outlive it.
  explicit CellOrder(const BtreePage& page);

  RoomEnd end_of(Area freeblock) const;
  // For the room that ends at a freed cell with this rowid, within the freeblock.
  RoomEnd end_at(int64_t rowid, Area freeblock) const;

 private:
  using Place = std::vector<uint32_t>::const_iterator;

  int64_t rowid_at(Place place) const;
  RoomEnd judge(Place before, int64_t rowid, Place after) const;

  BtreePage page_;
  std::vector<uint32_t> offsets_;  // Of the cells, ascending.
};

}  // namespace sqlcarve::recovery
