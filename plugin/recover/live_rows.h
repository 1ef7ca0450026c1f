#pragma once

#include "plugin/recover/pointer_map_links.h"
#include "plugin/recover/records/record_store.h"
#include "plugin/recover/recover.h"

namespace sqlcarve::recovery {

// Reads every live row: for the store to tell stale copies by, and for the sink if the
// options ask for them. A table's number is its place in the schema.
void read_live_rows(const Database& database, const RecoverOptions& options, RecordStore& store,
                    RowSink& sink, DatabaseSummary& summary, const Context& context);

}  // namespace sqlcarve::recovery
