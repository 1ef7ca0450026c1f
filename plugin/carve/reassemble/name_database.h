#pragma once

#include "plugin/carve/page_index/file_plan.h"
#include "plugin/carve/reassemble/slots/page_slots.h"

namespace sqlcarve::carving {

// Gives the plan the draft's entry, if the pages found bear it out.
void name_database(const Source& image, const PageIndex& index, const DraftDatabase& draft,
                   std::span<const Extent> extents, FilePlan& plan);

}  // namespace sqlcarve::carving
