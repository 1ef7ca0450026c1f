#pragma once

#include <optional>
#include <vector>

#include "plugin/query/locate/page_version.h"

namespace sqlcarve::locating {

struct OverflowChain {
  uint32_t owner_page = 0;
  uint32_t cell_offset = 0;     // In the owner.
  std::vector<uint32_t> pages;  // From the first, as far as the chain can be followed.
  size_t position = 0;          // Of the page that was asked about.
  bool through_pointer_map = false;
};

// The live chain that holds `page`. It is followed back through the pointer map where there is one,
// and through the walk of the trees otherwise, and then checked from its cell forwards.
std::optional<OverflowChain> find_overflow_chain(const Database& database, uint32_t page);

// The tree that a b-tree page belongs to, numbered as in PageUse. The pointer map may tell where
// damage keeps the walk from reaching the page.
uint32_t tree_of(const Database& database, uint32_t page);

}  // namespace sqlcarve::locating
