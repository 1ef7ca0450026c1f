#pragma once

#include <cstdint>
#include <memory_resource>
#include <vector>

namespace sqlcarve {

// What a walk of a database's trees asks of most pages. A file is walked by several stages,
// so these are made once, on every core.
struct PageSummary {
  enum class Kind : uint8_t {
    kNotWhole,
    kOther,
    // These two are sound, have their rowids in order, and have no cell that overflows.
    kTableLeaf,
    kIndexLeaf,
  };

  int64_t first_rowid = 0;
  int64_t last_rowid = 0;
  uint64_t rowid_digest = 0;  // See PageMap.
  uint32_t first_word = 0;    // Of an overflow page, the number of the next.
  uint16_t cell_count = 0;
  Kind kind = Kind::kNotWhole;
};

struct PageSummaries {
  uint32_t usable_size = 0;
  std::pmr::vector<PageSummary> pages;  // Of the file itself, from page 1.
};

}  // namespace sqlcarve
