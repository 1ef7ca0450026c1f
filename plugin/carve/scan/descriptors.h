// What the scan keeps of each thing that it meets: a small descriptor, never the bytes.
#pragma once

#include <cstdint>
#include <memory_resource>
#include <optional>
#include <vector>

#include "plugin/format/btree_page.h"

namespace sqlcarve::carving {

// Files begin and break only on multiples of this.
inline constexpr uint32_t kSector = 512;
// SQLite's default.
inline constexpr uint32_t kUsualPageSize = 4096;

// What the records of a page hold. Bit n of a mask stands for field n.
struct RecordShape {
  static constexpr size_t kFieldsDescribed = 32;

  uint32_t nulls = 0;
  uint32_t numbers = 0;
  uint32_t texts = 0;
  uint32_t blobs = 0;
  uint16_t fewest_fields = 0;
  uint16_t most_fields = 0;
};

struct PageDescriptor {
  static constexpr uint8_t kFirstPage = 1;  // Begins with a database header.
  static constexpr uint8_t kOverflows = 2;  // Some cell has an overflow chain.
  // The header and the cell pointers are sound, but the bytes that follow are not the cells. Only
  // the offset, type and cell count are known, and the usable size of a first page.
  static constexpr uint8_t kTorn = 4;

  uint64_t offset = 0;
  int64_t first_key = 0;  // Rowids, on table pages.
  int64_t last_key = 0;
  uint64_t content = 0;  // A fingerprint.
  RecordShape shape;
  uint32_t usable_size = 0;
  uint16_t cells = 0;
  PageType type = PageType::kTableLeaf;
  uint8_t flags = 0;
  uint32_t page_size = 0;

  bool first_page() const { return (flags & kFirstPage) != 0; }
  bool overflows() const { return (flags & kOverflows) != 0; }
  bool torn() const { return (flags & kTorn) != 0; }
  size_t header_offset() const { return first_page() ? kDatabaseHeaderSize : 0; }
};

// A sector that may begin an overflow page, a freelist trunk or a pointer map: its first two words.
struct LinkDescriptor {
  uint64_t offset = 0;
  uint32_t next = 0;
  uint32_t second = 0;
};

// Links are noted only for pages numbered below this: 64 GiB with the usual page size.
inline constexpr uint32_t kHighestLinkedPage = 1U << 24;

}  // namespace sqlcarve::carving

namespace sqlcarve {

// Each list ascends by offset.
struct ScanIndex {
  explicit ScanIndex(std::pmr::memory_resource* memory = std::pmr::new_delete_resource())
      : pages(memory),
        links(memory),
        side_headers(memory),
        page_ends(memory),
        unreadable(memory),
        crowded(memory) {}

  // Calls `visit(list, other's list)` for each list.
  template <typename Other, typename Visit>
  void pair_lists(Other& other, Visit visit) {
    visit(pages, other.pages);
    visit(links, other.links);
    visit(side_headers, other.side_headers);
    visit(page_ends, other.page_ends);
    visit(unreadable, other.unreadable);
    visit(crowded, other.crowded);
  }

  std::pmr::vector<carving::PageDescriptor> pages;
  std::pmr::vector<carving::LinkDescriptor> links;
  std::pmr::vector<uint64_t> side_headers;  // Of WALs and journals.
  std::pmr::vector<uint64_t> page_ends;     // Where cells end that are on no page with a header.
  std::pmr::vector<uint64_t> unreadable;    // Windows of the scan in which a read failed.
  std::pmr::vector<uint64_t> crowded;       // Windows with more look-alikes than were examined.
};

}  // namespace sqlcarve
