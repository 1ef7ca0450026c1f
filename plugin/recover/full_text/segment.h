// A segment is a sorted list of terms, each with the rows and positions where it occurs. The
// formats are described at the top of SQLite's fts3.c and fts5_index.c.
#pragma once

#include <functional>
#include <span>

#include "plugin/recover/full_text/definition.h"

namespace sqlcarve::full_text {

struct Leaf {
  Place place;  // Of the cell that holds it.
  Bytes bytes;
  bool is_cut = false;  // Only its start survives, or nothing.
};

using Segment = std::vector<const Leaf*>;

struct Occurrence {
  uint32_t column = 0;    // 0 with Detail::kNone.
  uint32_t position = 0;  // 0 unless with Detail::kPosition.
};

struct Posting {
  std::string_view term;
  int64_t rowid = 0;
  std::span<const Occurrence> occurrences;  // None where it says that the term was deleted.
  const Leaf* leaf = nullptr;
};

using PostingVisitor = std::function<void(const Posting&)>;

// Throws Error at the first break of the format. The leaves may be any stretch of a segment.
void read_segment(const Segment& segment, const Definition& index, const PostingVisitor& visit);

// Only an index with contentless_delete has this form of the structure record.
bool is_fts5_second_version(ByteView structure);

// The ids of the segments in an FTS5 structure record, newest first. Throws Error.
std::vector<uint64_t> fts5_segment_ids(ByteView structure);

}  // namespace sqlcarve::full_text
