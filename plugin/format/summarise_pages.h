#pragma once

#include "plugin/base/context.h"
#include "plugin/base/source.h"
#include "plugin/format/btree_page.h"
#include "plugin/model/page_summary.h"

namespace sqlcarve {

// Reads all of the file.
PageSummaries summarise_pages(const Source& file, const DatabaseHeader& header,
                              const Context& context);

// A cell's share of a digest of rowids. In an index the rowid is the last field; where that cannot
// be read at a glance, the share is that of rowid 0.
uint64_t rowid_digest_of(const Cell& cell, PageType type);

}  // namespace sqlcarve
