// Finds what a lost write leaves behind: entries of an index whose rows are not in its table.
#pragma once

#include <vector>

#include "plugin/format/page_map.h"

namespace sqlcarve::recovery {

// For each index, how many of its entries name no row. 0 where it or its table is not whole.
std::vector<uint64_t> count_entries_without_row(const Pager& pager, const Schema& schema,
                                                const PageMap& map, const Context& context);

}  // namespace sqlcarve::recovery
