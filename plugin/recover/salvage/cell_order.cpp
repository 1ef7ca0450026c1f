#include "plugin/recover/salvage/cell_order.h"

#include <algorithm>

namespace sqlcarve::recovery {

CellOrder::CellOrder(const BtreePage& page) : page_(page) {
  if (page.type() != PageType::kTableLeaf) return;
  for (uint32_t index = page.cell_count(); index-- > 0;)
    offsets_.push_back(page.cell_offset(index));
  std::ranges::sort(offsets_);
}

// A page fills from its end, so rowids fall as offsets rise. Where they still do around the block,
// and leave a rowid free for it, no later cell has been put there.
RoomEnd CellOrder::end_of(Area freeblock) const {
  if (freeblock.end == page_.bytes().size()) return RoomEnd::kOriginal;
  const auto behind = std::ranges::lower_bound(offsets_, freeblock.end);
  if (behind == offsets_.begin() || behind == offsets_.end()) return RoomEnd::kUnknown;
  const auto rowid_at = [&](auto offset) {
    return parse_cell(page_.bytes(), *offset, page_.type()).value_or(Cell{}).rowid;
  };
  const int64_t before = rowid_at(behind - 1);
  const int64_t rowid = rowid_at(behind);
  const bool in_order = before > rowid && before - 1 > rowid &&
                        (behind + 1 == offsets_.end() || rowid_at(behind + 1) < rowid);
  return in_order ? RoomEnd::kOriginal : RoomEnd::kMayBeTaken;
}

}  // namespace sqlcarve::recovery
