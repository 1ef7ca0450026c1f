#include "plugin/recover/salvage/cell_order.h"

#include <algorithm>

#include "plugin/recover/salvage/weights.h"

namespace sqlcarve::recovery {

CellOrder::CellOrder(const BtreePage& page) : page_(page) {
  if (page.type() != PageType::kTableLeaf) return;
  for (uint32_t index = page.cell_count(); index-- > 0;)
    offsets_.push_back(page.cell_offset(index));
  std::ranges::sort(offsets_);
}

int64_t CellOrder::rowid_at(Place place) const {
  return parse_cell(page_.bytes(), *place, page_.type()).value_or(Cell{}).rowid;
}

// A page fills from its end, so rowids fall as offsets rise. A cell was there first if its rowid
// keeps that order, and leaves one free for the room before it. The cell before may be a later one
// too, so several are asked.
RoomEnd CellOrder::judge(Place before, int64_t rowid, Place after) const {
  int64_t higher = rowid_at(before);
  for (size_t asked = 1; asked < weights::kCellsThatShowOrder && before != offsets_.begin();
       ++asked)
    higher = std::min(higher, rowid_at(--before));
  const bool in_order =
      higher > rowid && higher - 1 > rowid && (after == offsets_.end() || rowid_at(after) < rowid);
  return in_order ? RoomEnd::kOriginal : RoomEnd::kMayBeTaken;
}

RoomEnd CellOrder::end_of(Area freeblock) const {
  if (freeblock.end == page_.bytes().size()) return RoomEnd::kOriginal;
  const auto behind = std::ranges::lower_bound(offsets_, freeblock.end);
  if (behind == offsets_.begin() || behind == offsets_.end()) return RoomEnd::kUnknown;
  return judge(behind - 1, rowid_at(behind), behind + 1);
}

RoomEnd CellOrder::end_at(int64_t rowid, Area freeblock) const {
  const auto behind = std::ranges::lower_bound(offsets_, freeblock.end);
  return behind == offsets_.begin() ? RoomEnd::kUnknown : judge(behind - 1, rowid, behind);
}

}  // namespace sqlcarve::recovery
