#pragma once

#include "plugin/carve/page_index/scanned_volume.h"

namespace sqlcarve::carving {

// Overflow pages, and b-tree pages that are split within a cell, do not show where they break.
// Records their parts from the run list of each deleted database whose trees bear that list out.
void record_listed_parts(ScannedVolume& volume);

}  // namespace sqlcarve::carving
