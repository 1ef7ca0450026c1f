#pragma once

#include "plugin/carve/page_index/file_plan.h"
#include "plugin/carve/reassemble/slots/tree_schemas.h"

namespace sqlcarve::carving {

// Makes a plan of each database whose header no file has claimed, and claims its pages.
void add_databases(ScannedVolume& volume, TreeSchemas& schemas, FilePlans& plans);

}  // namespace sqlcarve::carving
