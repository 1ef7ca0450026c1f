// Finds the members of a ZIP whose central directory is cut off or damaged.
#pragma once

#include "plugin/evidence/layers/archives/member_reader.h"
#include "plugin/evidence/layers/archives/zip_entry.h"

namespace sqlcarve::archives {

// Goes from each local header to the next, and tells `members` of the bytes that belong to none.
void walk_local_headers(MemberReader& members, const ZipVisitor& visit);

}  // namespace sqlcarve::archives
