// Searches a finished output folder: the rows of every database, decoded text and remnants.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "plugin/base/context.h"

namespace sqlcarve {

// A row or a remnant that holds the word. Its texts come from the evidence.
struct SearchHit {
  std::string fate;      // Or "remnant", or "terms" for a remnant of a full-text index.
  std::string database;  // Its name, or else its path.
  std::string table;     // Empty where it is not known.
  std::optional<int64_t> rowid;
  std::string column;  // The first that matches. Empty where it is not known.
  std::string text;    // What stands around the match.
  int64_t file = 0;
  uint32_t page = 0;
  uint64_t offset = 0;
  std::optional<uint64_t> image_offset;
};

struct SearchListener {
  std::function<void(const SearchHit& hit)> on_hit;
  std::function<void(const std::string& message)> on_warning;
};

// Hits come in the order of records.jsonl, then of remnants.jsonl. Returns false if the run could
// not read all of its evidence. Throws Error.
bool search_results(const std::filesystem::path& folder, std::string_view word,
                    const SearchListener& listener, const Context& context);

}  // namespace sqlcarve
