// The live rows that still point to the rowids of a gap.
#pragma once

#include <map>

#include "plugin/model/batch_history.h"
#include "plugin/recover/records/opened_database.h"

namespace sqlcarve::history {

// `gaps` are in the order of their tables and rowids. `last_rowids` has, for each of those tables,
// the highest rowid that it gave out.
void count_referrers(std::span<Gap> gaps, const std::map<uint32_t, int64_t>& last_rowids,
                     const recovery::Database& database, const Context& context);

}  // namespace sqlcarve::history
