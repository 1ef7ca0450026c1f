// The loops that every searched byte passes through.
#pragma once

#include <cstdint>
#include <vector>

#include "plugin/base/byte_view.h"

namespace sqlcarve::carving {

// Appends, in ascending order, each multiple of four in `bytes` whose word may begin the header of
// a b-tree page with cells, or may hold the second letter of the database signature. It lets
// through far more than there are, but never misses one. The last words always pass.
void find_candidate_words(ByteView bytes, std::vector<uint32_t>& offsets);

// Appends, in descending order, the offset of each byte that may be the last of the size of a cell
// or freeblock that ends where `bytes` do. It may pass over the first 72 bytes and the last 4.
void find_sizes_reaching_end(ByteView bytes, std::vector<uint32_t>& offsets);

}  // namespace sqlcarve::carving
