#pragma once

#include <cstdint>

#include "plugin/model/file_entry.h"

namespace sqlcarve::history {

// Whose file it is, as far as its place in the evidence shows.
class FileOwner {
 public:
  FileOwner() = default;
  explicit FileOwner(const FileEntry& entry);

  // Whether the two lie in different extractions or volumes, or at one place in two users' folders.
  // Only rows that no application ships with can tie such files.
  bool is_apart_from(const FileOwner& other) const;

 private:
  // Fingerprints, which are 0 where that is not known.
  uint64_t extraction_ = 0;
  uint64_t volume_ = 0;
  uint64_t name_ = 0;
  uint64_t folder_and_name_ = 0;  // The last two parts of the name.
};

}  // namespace sqlcarve::history
