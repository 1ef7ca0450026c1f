// When the rows of a gap were made, from the times of the rows around it.
#pragma once

#include "plugin/history/clocks/table_times.h"
#include "plugin/history/gaps/live_rowids.h"

namespace sqlcarve::history {

// `gaps` are those of one table, ascending.
void date_gaps(std::span<Gap> gaps, const recovery::Database& database, const TableTimes& times,
               const LiveRowids& live, const Context& context);

}  // namespace sqlcarve::history
