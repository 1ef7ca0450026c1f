// A page that is larger than a cluster, as the places of its clusters.
#pragma once

#include <vector>

#include "plugin/carve/page_index/scanned_volume.h"
#include "plugin/carve/reassemble/split_pages/cell_pointer_check.h"

namespace sqlcarve::carving {

struct PageParts {
  uint32_t size = 0;
  std::vector<uint64_t> offsets;  // kNowhere where not known.

  Area area(size_t part) const {
    return {static_cast<uint32_t>(part * size), static_cast<uint32_t>((part + 1) * size)};
  }
  // With offsets in the page as file offsets.
  std::vector<Extent> extents() const;
};

// Guesses the parts that nothing in the page identifies. Each run of them continues the part
// before it, or leads up to the one after, or first one and then the other: whichever looks more
// like the rest of the page. `next` is where the following page begins, if that is known.
void guess_parts(ScannedVolume& volume, PageParts& parts, uint64_t next);

// Finds the rest of each torn page of a database, and records it in the volume.
void find_parts_of_torn_pages(ScannedVolume& volume);

// The parts of a torn page that its cell pointers confirm where they lie.
// No parts if they confirm no cell.
std::vector<Extent> surviving_parts(ScannedVolume& volume, const PageDescriptor& page,
                                    uint32_t usable_size);

}  // namespace sqlcarve::carving
