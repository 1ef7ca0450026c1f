#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "plugin/format/btree_page.h"
#include "plugin/format/pager.h"

namespace sqlcarve {

// An overflow page is the number of the next one, then this many bytes of payload.
inline uint32_t overflow_capacity(uint32_t usable_size) { return usable_size - 4; }

inline uint32_t overflow_page_count(const Cell& cell, uint32_t usable_size) {
  const auto spilled = static_cast<uint32_t>(cell.payload_size - cell.local.size());
  return (spilled + overflow_capacity(usable_size) - 1) / overflow_capacity(usable_size);
}

// The start of a cell's payload that survives, and where it lies.
struct Payload {
  Bytes bytes;
  std::vector<Piece> pieces;

  void clear();
  // Appends what survives of the page's range, and returns whether that is all of it.
  bool append(const Page& page, uint32_t offset, uint32_t length);
};

// Gives the next page of a chain, or false where the chain may not go on.
using OverflowLoader = std::function<bool(uint32_t number, Page& page)>;

// Stops at the first page that is lost, refused or met before, so the result can be short.
void read_payload(const Page& page, const Cell& cell, const OverflowLoader& load, Payload& payload);

// The cells of a table b-tree in key order, for those who have no page map. A payload can be short.
void for_each_payload(const Pager& pager, uint32_t root,
                      const std::function<void(const Cell&, ByteView payload)>& visit,
                      const Context& context);

}  // namespace sqlcarve
