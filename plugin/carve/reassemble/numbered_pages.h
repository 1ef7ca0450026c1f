// A long value of a loose page can be read only if its overflow pages are found by their numbers.
// Where pages lie together, the chains themselves show where page 1 would be.
#pragma once

#include "plugin/carve/page_index/file_plan.h"
#include "plugin/carve/page_index/scanned_volume.h"

namespace sqlcarve::carving {

// Claims such pages for files of loose pages in which each overflow page has its own number. The
// first page of such a file is missing, and that of no other.
void add_numbered_pages(ScannedVolume& volume, FilePlans& plans);

}  // namespace sqlcarve::carving
