// The part of FreeAreaParser that finds where the sound bytes of a chosen cell end.
#include <algorithm>

#include "plugin/recover/salvage/cell_fit.h"
#include "plugin/recover/salvage/free_area_parser.h"
#include "plugin/recover/salvage/free_areas.h"

namespace sqlcarve::recovery {

// An entry of an interior page of an index is read from after the number of its child.
uint32_t FreeAreaParser::start_of(const OldCell& cell, const OldCell& before) const {
  const bool adjacent = before.end() == cell.offset && !before.is_cut();
  const bool has_child = cell.kind == BtreeKind::kIndex && cell.state == CellState::kUnlisted &&
                         !adjacent && cell.offset >= before.body_offset + 4 &&
                         page_.be16(cell.offset - 4) == 0;
  return has_child ? cell.offset - 4 : cell.offset;
}

// Whether the four bytes are the header of a freeblock that was written over the cell's values.
bool FreeAreaParser::is_later_freeblock_header(uint32_t offset, const SalvagedCell& salvaged,
                                               uint32_t next_start) const {
  const OldCell& cell = salvaged.cell;
  const uint32_t end = page_.has(offset, kFreeblockHeaderSize) ? freeblock_end(page_, offset) : 0;
  if (end == 0) return false;
  const uint32_t next = page_.be16(offset);
  const bool linked = next != 0 && freeblock_end(page_, next) != 0;
  // Cells that were freed one after another name the same next freeblock.
  if (next != 0 && cell.state == CellState::kHeadOverwritten && next == page_.be16(cell.offset))
    return true;
  if (cell.is_cut()) return next == 0 || linked || is_boundary(end);
  if (next != 0 && cell.end() != next_start)
    return end >= cell.end() && (linked || is_boundary(end));
  if (end < cell.intact_end || offset + kFreeblockHeaderSize > next_start) return false;
  if (next != 0) return linked && is_boundary(end);
  // A block that went on past the next cell would not have been cut just where this one ends.
  // Nor would one that is too small for a record header.
  if (cell.end() == next_start && is_boundary(end) &&
      (end > next_start || end - offset < fields_.size()))
    return false;
  // The number of an overflow page, most blobs and round reals have zeros of their own.
  if (cell.overflows() && offset + 2 > cell.local_end) return false;
  const uint32_t position = offset - cell.payload_offset;
  const auto field = std::ranges::upper_bound(fields_, position, {}, &Field::end);
  if (field == fields_.end()) return false;
  switch (storage_class(field->serial)) {
    case StorageClass::kReal:
      return is_boundary(end) && page_[offset - 1] != 0 && position + 4 > field->end() - 1;
    case StorageClass::kBlob: {
      const auto number = static_cast<size_t>(field - fields_.begin());
      const RecordInPage record{page_, cell.payload_offset, fields_};
      const uint32_t limit = std::min(cell.intact_end, cell.local_end);
      return position + 2 <= field->end() && !salvaged.profiles.empty() &&
             record.habits_of(salvaged.profiles.front(), number, limit).blobs_lack_zeros;
    }
    default:
      return is_boundary(end);
  }
}

// Whether a cell of the page's table begins here, of which only part of the record header is left.
bool FreeAreaParser::is_later_cell_head(uint32_t offset, const SalvagedCell& salvaged,
                                        uint32_t next_start) const {
  if (owner_ == nullptr && salvaged.profiles.empty()) return false;
  const RecordProfile& profile = owner_ != nullptr ? *owner_ : *salvaged.profiles.front();
  const ByteView left = page_.sub(0, next_start);
  const Varint payload = read_varint(left, offset);
  const bool table = profile.kind() == BtreeKind::kTable;
  const uint32_t rowid_size = table ? read_varint(left, offset + payload.size).size : 0;
  const uint32_t start = offset + payload.size + rowid_size;
  const Varint header = read_varint(left, start);
  if (payload.size == 0 || (table && rowid_size == 0) || header.size == 0 ||
      header.value > payload.value || payload.value > kLargestPayload ||
      header.value <= profile.fewest_fields() || header.value > 2 * profile.field_count() + 1) {
    return false;
  }
  const uint32_t end = start + local_payload_size(payload.value, format_.usable_size, table);
  Bits bits = weights::kFieldCountKnown + (is_boundary(end) ? weights::kAdjacent : 0);
  TypeRarity rarity;
  size_t position = start + header.size;
  for (size_t field = 0; field < profile.field_count() && position < start + header.value;
       ++field) {
    const Varint serial = read_varint(left, position);
    if (serial.size == 0 || !is_serial_type(serial.value)) break;
    const auto type = static_cast<uint32_t>(serial.value);
    const Bits lead = profile.column(field).type_score(type, format_).learned + rarity.next(type);
    // A fourth cell may have cut this one in turn.
    if (lead < weights::kUnlikeItsColumn) break;
    bits += lead;
    position += serial.size;
  }
  return bits >= weights::kLeftoverOfCell;
}

// Whether the cell looks whole, and something begins where it ends.
bool FreeAreaParser::end_is_shown(const SalvagedCell& salvaged, uint32_t next_start) const {
  const uint32_t end = salvaged.cell.end();
  return !salvaged.cell.is_cut() &&
         (end == next_start || is_later_cell_head(end, salvaged, next_start) ||
          (visible_.has(end, kFreeblockHeaderSize) && freeblock_end(page_, end) != 0));
}

// Just before the next cell there may be the leftover of a third, too short to be recognised as
// one. Returns where it begins, or else the end of the cell's intact bytes.
uint32_t FreeAreaParser::start_of_leftover(const SalvagedCell& salvaged, uint32_t earliest,
                                           uint32_t next_start) const {
  const bool shown = end_is_shown(salvaged, next_start);
  for (uint32_t offset = earliest; offset < salvaged.cell.intact_end; ++offset) {
    if (is_later_freeblock_header(offset, salvaged, next_start) ||
        (!shown && is_later_cell_head(offset, salvaged, next_start))) {
      return offset;
    }
  }
  return salvaged.cell.intact_end;
}

// A row that gives way to a slightly shorter one leaves the start of its head in front of it. That
// shows in a cell that looks whole if its last value is then unlike its column's. Tiny rows differ
// by just so much all the time, so there it counts unless the next cell was there first.
uint32_t FreeAreaParser::start_of_old_head(const SalvagedCell& salvaged) {
  const OldCell& cell = salvaged.cell;
  if (cell.is_cut() || !page_.has(cell.end(), 2)) return cell.intact_end;
  const bool tiny = cell.end() - cell.offset <= weights::kLargestTinyCell;
  const bool long_rowids = cell.kind == BtreeKind::kTable && page_[cell.end() + 1] >= 0x80;
  for (uint32_t left = tiny && long_rowids ? 2 : 1; left > 0; --left) {
    const uint32_t start = cell.end() - left;
    if (page_[start] != page_[cell.end()] + left || (left > 1 && page_[start + 1] < 0x80)) continue;
    if (start_of_odd_values(salvaged, start) < cell.end() ||
        (tiny && cell.state == CellState::kHeadOverwritten &&
         room_end_of(cell) == RoomEnd::kMayBeTaken)) {
      return start;
    }
  }
  return cell.intact_end;
}

// Little of a head can pass for plain text: its size, and a rowid if that has only one byte. A
// longer rowid, the size of a record header and a freeblock header all have other bytes.
uint32_t FreeAreaParser::sure_end_of_cut(const SalvagedCell& salvaged, uint32_t cut) const {
  const OldCell& cell = salvaged.cell;
  const uint32_t sure = sure_end_before(cut, cell);
  const auto field = std::ranges::upper_bound(fields_, sure - cell.payload_offset, {}, &Field::end);
  const auto is_plain = [&](uint8_t byte) {
    return byte >= ' ' && byte < 0x80 && byte >= page_.size() >> 8;
  };
  if (std::ranges::count(salvaged.profiles, owner_) == 0 || cell.kind != BtreeKind::kTable ||
      field == fields_.end() || storage_class(field->serial) != StorageClass::kText ||
      cell.payload_offset + field->end() < cut || 2 * owner_->field_count() >= ' ' ||
      !std::ranges::all_of(page_.sub(sure, cut - sure), is_plain)) {
    return sure;
  }
  // The rows that came later are no lower than both this one and the page's first.
  const bool long_rowids =
      cell.rowid_size > 1 && btree_ && btree_->type() == PageType::kTableLeaf &&
      btree_->cell_count() > 0 &&
      varint_size(static_cast<uint64_t>(btree_->cell(0).value_or(Cell{}).rowid)) > 1;
  if (long_rowids && !owner_->may_have_payload_of(page_[cut - 1])) return cut;
  uint32_t start = cut - std::min(cut - sure, long_rowids ? 1U : 2U);
  // Each row that was a byte shorter than the last has left one more size.
  while (start > sure && page_[start - 1] == page_[start] + 1) --start;
  return start;
}

// In a cut cell, the values just before the cut that are unlike their column's are not its own.
uint32_t FreeAreaParser::start_of_odd_values(const SalvagedCell& salvaged,
                                             uint32_t earliest) const {
  const OldCell& cell = salvaged.cell;
  uint32_t sound_end = cell.intact_end;
  for (size_t number = fields_.size(); number-- > 0 && !salvaged.profiles.empty();) {
    const Field field = fields_[number];
    const uint32_t start = cell.payload_offset + field.offset;
    if (field.size() == 0 || start + field.size() > std::min(sound_end, cell.local_end)) continue;
    if (start + field.size() <= earliest) break;
    const ColumnProfile& column = salvaged.profiles.front()->column(number);
    if (column.value_score(field.serial, page_.sub(start, field.size()), format_).learned <
        weights::kUnlikeItsColumn) {
      sound_end = std::max(start, earliest);
    }
  }
  return sound_end;
}

// A number shows no sign of an overwrite. So where no other cell confirms the end of one that looks
// whole, its last number may be unsure.
uint32_t FreeAreaParser::end_of_sure_values(const SalvagedCell& salvaged,
                                            uint32_t next_start) const {
  const OldCell& cell = salvaged.cell;
  const auto last =
      std::find_if(fields_.rbegin(), fields_.rend(), [](Field field) { return field.size() > 0; });
  if (cell.overflows() || last == fields_.rend() ||
      storage_class(last->serial) != StorageClass::kInteger) {
    return cell.end();
  }
  // SQLite zeroes the gap when it defragments a page, and a freed cell under secure delete.
  const ByteView around = page_.sub(0, next_start).clip(cell.end() - 1, kFreeblockHeaderSize + 1);
  if (around.size() > kFreeblockHeaderSize && around.all_zero())
    return start_of_zeros(page_, {cell.body_offset, cell.end()});
  // The last number of an index entry is its rowid, which would tie it to another row.
  const bool followed = next_start - cell.end() <= kLargestFragment;
  const bool is_entry =
      cell.kind == BtreeKind::kIndex &&
      (salvaged.profiles.empty() || salvaged.profiles.front()->index() != nullptr);
  if (!is_entry || followed) return cell.end();
  const uint32_t rowid = cell.end() - last->size();
  const bool after_text =
      last + 1 != fields_.rend() && storage_class((last + 1)->serial) == StorageClass::kText;
  return after_text ? rowid : sure_end_before(rowid, cell);
}

void FreeAreaParser::trim_overwritten_end(SalvagedCell& salvaged, uint32_t next_start) {
  OldCell& cell = salvaged.cell;
  cell.intact_end = std::min(cell.intact_end, next_start);
  read_fields(cell, page_, fields_);
  // A leftover that is longer has its whole record header, and is recognised as a cell.
  const auto longest_leftover =
      longest_head_like(cell) + 2 * static_cast<uint32_t>(fields_.size() + 2);
  const uint32_t earliest =
      std::max(cell.body_offset, cell.intact_end - std::min(cell.intact_end, longest_leftover));
  if (const uint32_t leftover = start_of_leftover(salvaged, earliest, next_start);
      leftover < cell.intact_end) {
    cell.intact_end = start_of_old_dividers(page_, {cell.body_offset, leftover});
  }
  cell.intact_end = start_of_old_head(salvaged);
  if (!area_.is_freeblock && cell.end() != next_start)
    cell.intact_end = start_of_repeated_pointer(page_, {cell.body_offset, cell.intact_end});
  if (cell.is_cut()) {
    cell.intact_end = sure_end_of_cut(salvaged, start_of_odd_values(salvaged, earliest));
  } else if (cell.end() != next_start) {
    cell.intact_end = end_of_sure_values(salvaged, next_start);
  }
}

}  // namespace sqlcarve::recovery
