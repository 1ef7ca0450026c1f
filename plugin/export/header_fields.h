#pragma once

#include "plugin/base/context.h"
#include "plugin/export/io/json.h"
#include "plugin/model/file_entry.h"

namespace sqlcarve::output {

// The fields of databases.jsonl that come from a database's header. They are null for a group that
// has none.
void write_header_fields(JsonWriter& json, const FileGroup& group, const Context& context);

}  // namespace sqlcarve::output
