#pragma once

#include <optional>
#include <string>

#include "plugin/recover/records/opened_database.h"

namespace sqlcarve::locating {

using recovery::Database;

// One version of a page, in one file of a group.
struct PageVersion {
  Place place;
  bool current = false;  // It is the one that SQLite would read.
  std::string story;     // What it is, where that is more than the page of a database.
};

// The page that holds a byte of a file, or whose frame or record does. Nothing for the other bytes
// of a side file.
std::optional<PageVersion> page_version_at(const Database& database, uint32_t part,
                                           uint64_t offset);

}  // namespace sqlcarve::locating
