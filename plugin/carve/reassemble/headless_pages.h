// Finds the pages whose header is overwritten: next to other pages, and by their last cells.
#pragma once

#include <functional>
#include <map>

#include "plugin/base/text.h"
#include "plugin/carve/page_index/scanned_volume.h"

namespace sqlcarve::carving {

struct HeadlessPlace {
  uint64_t offset = 0;
  uint32_t page_size = 0;
  uint32_t usable_size = 0;
  uint32_t lost_start = 0;  // How many of its first bytes are not its own.
  std::optional<TextEncoding> encoding;
  size_t alike_rows = 0;
};

// `sizes_in_use` gives the page size for each usable size. `taken` has the sectors of the loose
// pages, and gains those of the pages that are found. What may be such a page, but cannot be read
// as one, is named in the volume's warnings.
void find_headless_pages(ScannedVolume& volume, const std::map<uint32_t, uint32_t>& sizes_in_use,
                         SectorClaims& taken, const std::function<void(const HeadlessPlace&)>& add);

}  // namespace sqlcarve::carving
