#pragma once

#include "plugin/carve/page_index/file_plan.h"
#include "plugin/carve/page_index/scanned_volume.h"

namespace sqlcarve::carving {

// Gathers the b-tree pages that no file has claimed into files of at most `most_bytes`, each of
// pages that are likely to have one origin.
void add_loose_pages(ScannedVolume& volume, uint64_t most_bytes, FilePlans& plans);

}  // namespace sqlcarve::carving
