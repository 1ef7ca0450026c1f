#pragma once

#include "plugin/carve/groups/side_file_comparison.h"

// Whether a side file belongs to a database, and whether it is part of that database's last state.
namespace sqlcarve {

// Its rows are unrelated to those that the database has under the same rowids.
bool contradicts(const SideFileComparison& comparison);

// Whether the content alone ties a side file to the database. That nothing speaks against it is
// not enough.
bool belongs_by_content(const SideFileComparison& comparison, const FoundFile& side,
                        const FoundFile& database, const DatabaseHeader& header,
                        const Context& context);

// Sets `current` and `relation` for each side file of the group, and warns of each that SQLite
// would apply and that is refused. One that is older than the database would bring back rows that
// are gone, and hide those that were added since.
void decide_current_side_files(FileGroup& group, const Context& context);

// That, and then examine_group. A fault becomes a note of the database.
void decide_and_examine(FileGroup& group, const Context& context);

}  // namespace sqlcarve
