// What the file systems of an image say about where to look.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "plugin/base/extent.h"
#include "plugin/base/source.h"
#include "plugin/model/file_entry.h"

namespace sqlcarve {

enum class Scope : uint8_t { kUnallocated, kAllocated, kEverything, kAllBlocks };

// A file that its file system lists. An allocated one is here because its content or, beside a
// database, its name shows it to be SQLite's. A deleted one is only a claim, to be checked against
// the content, since its blocks may have been used again.
struct ListedFile {
  std::string name;  // The full path in the file system. Empty where no name is left.
  FileListing listing;
  bool deleted = false;
  uint64_t size = 0;
  // For a deleted file, as many as the metadata gives: on FAT only the first cluster is sure.
  std::vector<Extent> extents;
  // False where the extents after the first cluster are an assumption, not a record.
  bool extents_recorded = true;
  // Reads the file where the extents cannot: compressed, or resident with fix-ups. Otherwise null.
  std::shared_ptr<const Source> content;
  bool reference_only = false;  // See FoundFile.
  bool may_be_layer = false;    // An archive, a disk image or an encrypted database.
  bool may_be_sqlite = true;
};

// A file system, a pool, an unrecognised volume or a gap. A file never spans two.
struct Volume {
  Range range;
  std::string description;  // "ext4", "gap between partitions", "LUKS (encrypted)"
  bool encrypted = false;
  // Files are allocated in units of this size, counted from `cluster_origin` in the image. 0 where
  // no file system tells. Data older than the file system may follow another grid.
  uint32_t cluster_size = 0;
  uint64_t cluster_origin = 0;
  RangeSet scan;  // The image offsets to search for headers and pages.
  std::vector<ListedFile> files;
  std::string why_locked;       // What an encrypted volume needs, as the end of a sentence.
  RangeSet allocation_unknown;  // Where a file that is found by content may be in use.
};

// Something that may hold a database, and was not seen into. An entry of run.json's `not_opened`.
struct NotOpened {
  std::string name;
  uint64_t size = 0;
  std::string kind;  // A format, "encrypted" or "unrecognised".
  std::string advice;
};

struct SearchSpace {
  std::vector<Volume> volumes;  // In ascending order of offset.
  std::vector<std::string> warnings;
  std::vector<std::string> faults;  // Warnings that make the exit status 2.
  std::vector<NotOpened> not_opened;
};

}  // namespace sqlcarve
