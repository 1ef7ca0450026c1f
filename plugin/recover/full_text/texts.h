// From the segments of an index back to the texts that it was given.
#pragma once

#include "plugin/base/context.h"
#include "plugin/recover/full_text/segment.h"

namespace sqlcarve::full_text {

// The terms are held in memory, at about 40 bytes each.
inline constexpr size_t kMostRebuiltTerms = 8'000'000;
// A text is compared with the others of its row, but with no more than this. None is lost by that.
inline constexpr size_t kMostComparedVersions = 64;

struct Segments {
  std::vector<Segment> live;  // Newest first.
  std::vector<Segment> recovered;
  // FTS5's contentless_delete marks a replaced row in its old segment, and not in the new one.
  bool has_tombstones = false;
};

// One column of one version of a row.
struct RebuiltText {
  int64_t rowid = 0;
  uint32_t column = 0;
  std::string text;            // Valid UTF-8.
  uint32_t missing_terms = 0;  // Positions before the last that no term was found for.
  const Leaf* leaf = nullptr;  // That holds the first term.
  std::vector<uint32_t> positions;
};

struct RebuiltTexts {
  std::vector<RebuiltText> texts;  // By rowid and column.
  size_t damaged_segments = 0;
  bool reached_limit = false;
};

// Gives the texts that the index no longer counts, and the current ones of rows for which
// `has_row` is false. A text that is only a part of another one of its row is left out.
RebuiltTexts rebuild_texts(const Segments& segments, const Definition& index,
                           const std::function<bool(int64_t rowid)>& has_row,
                           const Context& context);

}  // namespace sqlcarve::full_text
