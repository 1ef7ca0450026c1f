// WALs and rollback journals, which prove their own order by checksums.
#pragma once

#include "plugin/carve/page_index/file_plan.h"
#include "plugin/carve/side_files/chain_follower.h"

namespace sqlcarve::carving {

// Each makes a plan of every such file whose start survives, and claims its blocks.
void add_wals(ScannedVolume& volume, SearchBudget& work, FilePlans& plans);
void add_journals(ScannedVolume& volume, SearchBudget& work, FilePlans& plans);

}  // namespace sqlcarve::carving
