// How well a cell's record fits a profile, and which profile fits a page.
#pragma once

#include <span>
#include <vector>

#include "plugin/recover/records/old_cell.h"
#include "plugin/recover/salvage/record_profile.h"

namespace sqlcarve::recovery {

// The first value of a record that shows signs of an overwrite.
struct Overwrite {
  size_t field = 0;
  uint32_t sound_end = 0;  // In the page: the bytes before it show no such sign.
};

// One record in a page. A null profile stands for a table of which nothing is known.
struct RecordInPage {
  ByteView page;
  uint32_t payload_offset = 0;
  std::span<const Field> fields;

  // The first `rebuilt` types were not read, so their bytes are no evidence.
  Score weigh_types(const RecordProfile* profile, size_t rebuilt, const RecordFormat& format) const;
  // Those of the field's column that hold for its value, of which the part before `limit` is seen.
  ColumnHabits habits_of(const RecordProfile* profile, size_t field, uint32_t limit) const;
  // Looks at what lies before `limit`.
  std::optional<Overwrite> find_overwrite(const RecordProfile* profile, uint32_t limit,
                                          const RecordFormat& format) const;
  // Weighs the whole values before `limit` and before the overwrite.
  Score weigh_values(const RecordProfile* profile, uint32_t limit,
                     const std::optional<Overwrite>& overwrite, const RecordFormat& format) const;

  ByteView payload_before(uint32_t limit) const {
    return page.clip(payload_offset, limit - std::min(limit, payload_offset));
  }
};

// What a cell like this one has before its record: its size, and in a table a rowid, which may be
// a byte longer than this one's.
inline uint32_t longest_head_like(const OldCell& cell) {
  if (cell.kind == BtreeKind::kIndex) return varint_size(cell.payload_size);
  return std::max<uint32_t>(kFreeblockHeaderSize,
                            varint_size(cell.payload_size) + cell.rowid_size + 1);
}

// The head of a later cell can be any bytes, so those just before an overwrite are never sure.
inline uint32_t sure_end_before(uint32_t overwrite, const OldCell& cell) {
  return std::min(overwrite, std::max(cell.body_offset,
                                      overwrite - std::min(overwrite, longest_head_like(cell))));
}

Bits final_bits(const RecordProfile* profile, Score score);

// The profiles that fit all the cells of a page equally well: usually one, and none if an unknown
// table is likelier. `last_owner` is the profile that the page belongs to, or once did.
std::vector<const RecordProfile*> best_profiles_for_page(std::span<const OldCell> cells,
                                                         ByteView page,
                                                         const RecordProfileSet& profiles,
                                                         const RecordProfile* last_owner,
                                                         const RecordFormat& format);

}  // namespace sqlcarve::recovery
