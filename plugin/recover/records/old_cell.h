#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <vector>

#include "plugin/base/text.h"
#include "plugin/format/btree_page.h"
#include "plugin/format/page_map.h"
#include "plugin/format/record.h"
#include "plugin/format/varint.h"
#include "plugin/model/row.h"

namespace sqlcarve::recovery {

// From the strongest evidence to the weakest.
enum class CellState : uint8_t {
  kListed,           // A cell pointer of its page names it.
  kUnlisted,         // In a free area, with its head.
  kHeadOverwritten,  // A freeblock header has replaced its first four bytes.
};

// A field whose serial type was overwritten: its size, and the types of that size that it can have.
struct RebuiltField {
  uint16_t size = 0;
  uint8_t options = 0;  // Bit n stands for serials_of_size(size)[n].
};

// Every serial type that takes `size` bytes. Unused places hold a reserved type.
std::array<uint32_t, 5> serials_of_size(uint32_t size);

// One way to share the bytes among the fields whose types were overwritten.
using Split = std::array<RebuiltField, 2>;

// A cell that no live tree holds. Offsets are in its page.
struct OldCell {
  static constexpr size_t kMostSplits = 3;

  std::optional<int64_t> rowid;
  // Where the rowid is lost: those that the cells on either side leave for it.
  RowidRange likely_rowids;
  uint32_t offset = 0;
  uint32_t payload_offset = 0;
  uint32_t types_offset = 0;  // Of the first serial type that survives.
  uint32_t body_offset = 0;
  uint32_t local_end = 0;
  uint32_t intact_end = 0;  // From here on the cell is overwritten or cut off.
  uint32_t payload_size = 0;
  BtreeKind kind = BtreeKind::kTable;
  CellState state = CellState::kListed;
  uint8_t rowid_size = 0;
  uint8_t rebuilt_fields = 0;
  uint8_t split_count = 0;  // Above kMostSplits, only the first are kept.
  std::array<Split, kMostSplits> splits{};

  bool overflows() const { return payload_offset + payload_size > local_end; }
  uint32_t end() const { return local_end + (overflows() ? 4 : 0); }
  bool is_cut() const { return intact_end < end(); }
  // Whether the field's type is one of several.
  bool is_uncertain(size_t field) const;
};

// Whether the record header fits the payload, and so do its first values.
inline bool may_begin_cell(ByteView page, uint32_t offset, BtreeKind kind) {
  const Varint payload = read_varint(page, offset);
  size_t position = offset + payload.size;
  if (kind == BtreeKind::kTable) position += read_varint(page, position).size;
  const Varint header = read_varint(page, position);
  if (header.value < 2 || header.value > payload.value || !page.has(position, header.value))
    return false;
  uint64_t room = payload.value - header.value;
  const ByteView types = page.sub(position, header.value).clip(header.size, header.value);
  // Types of one byte cannot account for so much.
  if (room > serial_size(0x7F) * types.size()) return !is_ascii(types);
  for (const uint8_t type : types) {
    if (type >= 0x80) return room > serial_size(0x7F);
    const uint32_t size = serial_size(type);
    if (size > room) return false;
    room -= size;
  }
  return room == 0;
}

// Reads the cell's head and record header into `fields`. The values may run past the end of `page`.
std::optional<OldCell> read_cell_head(ByteView page, uint32_t offset, BtreeKind kind,
                                      uint32_t usable_size, std::vector<Field>& fields);

// A rebuilt field gets its first possible type.
void read_fields(const OldCell& cell, ByteView page, std::vector<Field>& fields);

}  // namespace sqlcarve::recovery
