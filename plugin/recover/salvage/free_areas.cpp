#include "plugin/recover/salvage/free_areas.h"

#include <algorithm>

#include "plugin/format/varint.h"
#include "plugin/recover/salvage/overwrite_signs.h"

namespace sqlcarve::recovery {

// The array of cell pointers shrinks and leaves its end behind. Each pointed past the array.
uint32_t end_of_old_pointers(ByteView page, Area area) {
  uint32_t end = area.begin + area.begin % 2;
  uint32_t lowest = area.end;
  for (; end + 2 <= lowest; end += 2) {
    const uint32_t pointer = page.be16(end);
    if (pointer < end + 2 || pointer + kFreeblockHeaderSize > page.size()) break;
    lowest = std::min(lowest, pointer);
  }
  return end;
}

uint32_t start_of_zeros(ByteView page, Area values) {
  while (values.end > values.begin && page[values.end - 1] == 0) --values.end;
  return values.end;
}

// Each begins with a small page number, or with a freeblock header in its place.
uint32_t start_of_old_dividers(ByteView page, Area values) {
  for (uint32_t size = 4; size <= 4 + kLongestVarint && size <= values.size(); ++size) {
    const uint32_t offset = values.end - size;
    if (freeblock_end(page, offset) == 0 && (page.be16(offset) != 0 || page.be32(offset) < 2))
      continue;
    values.end = offset;
    size = 3;
  }
  return values.end;
}

// Balancing moves the array of pointers together with what lies behind it. So a run of its last
// pointer, which deletions have repeated, can come to follow the start of an old cell.
uint32_t start_of_repeated_pointer(ByteView page, Area values) {
  constexpr uint32_t kFewestRepeats = 4;
  uint32_t end = start_of_zeros(page, values);
  end += end % 2;
  if (end <= values.begin || !page.has(end - 2, 2)) return values.end;
  const uint32_t pointer = page.be16(end - 2);
  // Flags and UTF-16 text repeat too, but the cells of a page whose pointers reached here do not
  // begin in its first bytes.
  if (pointer < 0x100 || pointer + kFreeblockHeaderSize > page.size() ||
      page[end - 2] == page[end - 1]) {
    return values.end;
  }
  uint32_t begin = end - 2;
  while (begin >= values.begin + 2 && page.be16(begin - 2) == pointer) begin -= 2;
  while (page.has(end, 2) && page.be16(end) == pointer) end += 2;
  return end - begin >= 2 * kFewestRepeats ? std::clamp(begin, values.begin, values.end)
                                           : values.end;
}

bool has_zeros_of_its_own(ByteView page, Area blob) {
  // A cell's zeros are in its freeblock header, or in the record header and numbers behind that.
  constexpr uint32_t kLongestHead = 32;
  // Most formats have a signature and then small numbers, which may look like a small freeblock.
  constexpr uint32_t kLongestSignature = 16;
  const std::optional<size_t> found = find_zeros(page.sub(blob.begin, blob.size()), 2);
  if (!found) return false;
  const uint32_t zeros = blob.begin + static_cast<uint32_t>(*found);
  const bool early = *found < kLongestSignature;
  const uint32_t least_end = early ? blob.end : zeros + 2;
  for (uint32_t offset = std::max(blob.begin, zeros - std::min(zeros, kLongestHead));
       offset <= zeros + (early ? 0 : 1) && page.has(offset, kFreeblockHeaderSize); ++offset) {
    if (freeblock_end(page, offset) >= least_end) return false;
  }
  return true;
}

// Secure delete zeroes a cell and then writes a freeblock header there, which outlasts the block.
bool holds_only_freeblock_headers(ByteView page, Area area) {
  const auto is_header = [&](uint32_t offset) {
    const uint32_t next = page.be16(offset);
    const uint32_t size = page.be16(offset + 2);
    return size >= kFreeblockHeaderSize && page.has(offset, size) && next < page.size() &&
           (next == 0 || next >= offset + size);
  };
  for (uint32_t offset = area.begin; offset < area.end; ++offset) {
    if (page[offset] == 0) continue;
    uint32_t header = std::min(offset, area.end - std::min(area.end, kFreeblockHeaderSize));
    while (header > area.begin && header + 3 > offset && !is_header(header)) --header;
    if (header < area.begin || !is_header(header)) return false;
    offset = header + 3;
  }
  return true;
}

// A root keeps its old rows when it becomes an interior page, and its dividers, each a page number
// and a rowid, are written over the last of them. They stay when the table is emptied.
Area without_old_dividers(const Page& whole, Area area, uint32_t page_count, bool interior) {
  const ByteView page = whole.usable().sub(0, area.end);
  const uint32_t most_pages = 2 * std::max(page_count, 0x4000U);
  uint32_t end = area.end;
  size_t dividers = 0;
  for (uint32_t size = 5; size <= 4 + kLongestVarint && end >= area.begin + size; ++size) {
    const uint32_t offset = end - size;
    const Varint key = read_varint(page, offset + 4);
    const uint32_t child = page.be32(offset);
    const bool freed = offset + page.be16(offset + 2) >= end &&
                       page.be16(offset + 2) <= whole.usable_size - offset &&
                       (page.be16(offset) == 0 || page.be16(offset) >= end) &&
                       page.be16(offset) < whole.usable_size;
    if (key.size != size - 4 || key.size != varint_size(key.value) || key.value == 0) continue;
    if ((child < 2 || child > most_pages) && !(freed && (interior || dividers > 0))) continue;
    end = offset;
    ++dividers;
    size = 4;
  }
  // The first pointer of an interior page outlasts the shorter header of a leaf.
  const size_t pointer = btree_header_offset(whole.place.page) + 12;
  const bool pointed_to = pointer >= area.begin && page.has(pointer, 2) &&
                          page.be16(pointer) >= end && page.be16(pointer) < area.end &&
                          area.end == whole.usable_size;
  return interior || pointed_to || dividers > 2 ? Area{area.begin, end} : area;
}

}  // namespace sqlcarve::recovery
