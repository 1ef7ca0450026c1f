// What SQLite itself leaves in a free area: old cell pointers, freeblock headers and old dividers.
#pragma once

#include "plugin/format/pager.h"

namespace sqlcarve::recovery {

// Where the freeblock ends whose header the four bytes at `offset` can be; 0 if they cannot be one.
inline uint32_t freeblock_end(ByteView page, uint32_t offset) {
  const uint32_t next = page.be16(offset);
  const uint32_t end = offset + page.be16(offset + 2);
  const bool fits = end >= offset + kFreeblockHeaderSize && end <= page.size();
  const bool ascends = next == 0 || (next >= end && next + kFreeblockHeaderSize <= page.size());
  return fits && ascends ? end : 0;
}

// Up to where the start of the area can be cell pointers.
uint32_t end_of_old_pointers(ByteView page, Area area);
// Where a run of one cell pointer begins that ends the values, zeros aside; otherwise their end.
uint32_t start_of_repeated_pointer(ByteView page, Area values);

// Where a run of a table's dividers begins that ends the values; otherwise their end.
uint32_t start_of_old_dividers(ByteView page, Area values);
// Where the zeros begin that end the values; otherwise their end.
uint32_t start_of_zeros(ByteView page, Area values);

// Whether the blob has zeros, and the first of them are not of a freed cell that overwrote it.
bool has_zeros_of_its_own(ByteView page, Area blob);

bool holds_only_freeblock_headers(ByteView page, Area area);
// The area without the cells of a table's interior page at its end. `interior` says that the page
// is one now.
Area without_old_dividers(const Page& whole, Area area, uint32_t page_count, bool interior);

}  // namespace sqlcarve::recovery
