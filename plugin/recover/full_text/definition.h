// What a CREATE VIRTUAL TABLE statement says about a full-text index.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "plugin/model/row_sink.h"

namespace sqlcarve::full_text {

// What an FTS5 index keeps of each occurrence of a term.
enum class Detail : uint8_t { kPosition, kColumn, kNone };

struct Definition {
  std::string name;
  bool is_fts5 = false;
  std::vector<std::string> columns;
  std::string content_table;  // Empty for a contentless index.
  std::string content_rowid;  // The column of that table that numbers the rows, if not its rowid.
  Detail detail = Detail::kPosition;
  bool descending = false;    // FTS4's order=desc.
  size_t prefix_indexes = 0;  // FTS4 keeps them among the segments of the terms.
};

// Nothing for any other object.
std::optional<Definition> parse_definition(const SchemaObject& object);

// What a table shows of the index whose blocks it holds: the name and the module, but no columns.
// Nothing for any other table.
std::optional<Definition> index_stored_in(const TableInfo& table);

}  // namespace sqlcarve::full_text
