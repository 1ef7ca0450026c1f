#pragma once

#include <optional>

#include "plugin/format/btree_page.h"
#include "plugin/query/locate/locate.h"
#include "plugin/query/locate/page_version.h"

namespace sqlcarve::locating {

// The table, or the index and its table. Nothing for kNoTree.
void describe_tree(const Schema& schema, uint32_t tree, Facts& facts);

// The cell's row, and the column that holds the byte `in_payload` of its payload, if one is given.
void describe_cell(const Database& database, uint32_t tree, const Page& page, const Cell& cell,
                   std::optional<uint32_t> in_payload, Facts& facts);

// The type, the size and the start of a value, in one line.
std::string preview(const Value& value);

}  // namespace sqlcarve::locating
