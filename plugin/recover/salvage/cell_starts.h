// A first look at a free area, sixteen offsets at a time. Few bytes pass it.
#pragma once

#include <vector>

#include "plugin/format/btree_page.h"

namespace sqlcarve::recovery {

// Appends, in descending order, each offset of the area at which a cell or the header of a
// freeblock may begin. It misses none that has four bytes within the area.
void find_possible_cell_starts(ByteView page, Area area, std::vector<uint32_t>& offsets);

}  // namespace sqlcarve::recovery
