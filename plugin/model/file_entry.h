#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "plugin/base/extent.h"
#include "plugin/base/source.h"
#include "plugin/model/page_summary.h"

namespace sqlcarve {

enum class FileKind : uint8_t { kDatabase, kWal, kJournal, kPages, kBlob };
enum class FileOrigin : uint8_t { kAllocated, kDeleted, kCarved, kReassembled, kExtracted, kInput };
enum class FileStatus : uint8_t { kValidated, kTruncated, kPartial, kDamaged };

// A file's entry in its file system. Times are Unix seconds, 0 where unknown.
struct FileListing {
  uint64_t file_system_offset = 0;
  uint64_t inode = 0;
  int64_t accessed = 0;
  int64_t modified = 0;
  int64_t changed = 0;
  int64_t created = 0;
};

// One step of the way down from an input to a file inside it.
struct LayerStep {
  std::string kind;  // "zip", "qcow2", "bitlocker", "shadow_copy"
  std::string name;  // Of the member, volume or snapshot that the way goes on in. May be empty.
  std::optional<uint32_t> key;           // Which of the examiner's secrets opened it, from 1.
  std::optional<int64_t> snapshot_time;  // For a shadow copy, in Unix seconds.
  std::string detail;                    // Such as "AES-XTS 128". May be empty.
  std::optional<uint64_t> offset;        // Where a volume's layer begins in the one before it.
  std::string md5;                       // Of an encrypted database, as it was found.
  std::string sha256;

  bool operator==(const LayerStep&) const = default;
};

// A line of files.jsonl.
struct FileEntry {
  int64_t id = 0;
  std::optional<int64_t> parent;
  FileKind kind = FileKind::kDatabase;
  FileOrigin origin = FileOrigin::kCarved;
  FileStatus status = FileStatus::kValidated;
  std::string path;
  std::optional<std::string> name;
  std::optional<FileListing> listing;
  uint64_t size = 0;
  uint32_t page_size = 0;
  std::string md5;
  std::string sha256;
  std::vector<Extent> extents;
  std::vector<uint32_t> missing_pages;
  std::vector<uint32_t> unproven_pages;
  // An earlier file with the same content, whose stored copy and rows stand for this one too.
  std::optional<int64_t> duplicate_of;
  // Why the status is what it is, and whatever else the examiner should know of the file.
  std::vector<std::string> notes;
  // The input file that holds this one. Empty for a loose file, and for the run's only input.
  std::string input;
  // Outermost first. With any, `extents` keep only the bytes that lie in the input as they are.
  std::vector<LayerStep> layers;
  std::vector<Extent> layer_extents;  // In the innermost layer.
  // It lay in something whose files could not be listed, so it may be in use or deleted.
  bool allocation_unknown = false;
};

// Whether the file was not deleted. A shadow copy holds a file as it once existed.
inline bool exists(const FileEntry& entry) {
  return (entry.origin == FileOrigin::kAllocated || entry.origin == FileOrigin::kInput) &&
         std::ranges::none_of(entry.layers,
                              [](const LayerStep& step) { return step.snapshot_time.has_value(); });
}

// How the content of a side file stands to its database.
enum class SideFileRelation : uint8_t {
  kApplied,        // It is part of the database's state.
  kOlder,          // It holds earlier states only.
  kPossiblyNewer,  // It cannot be applied, and may hold what came later.
  kForeign,        // It belongs to another database.
};

struct FoundFile {
  FileEntry entry;
  std::shared_ptr<const Source> content;
  // For a side file: whether it is part of its database's state.
  bool current = true;
  SideFileRelation relation = SideFileRelation::kApplied;
  bool may_be_foreign = false;     // Applied, though nothing but its name ties it to the database.
  bool paired_by_content = false;  // Its name does not tie it to its database.
  // What was done with the file or its side files, and why. They join the warnings of its rows.
  std::vector<std::string> warnings;
  // Outside the scope of the search: read for its schema and for verdicts, and not reported.
  bool reference_only = false;
  // Of a database, once examined. They lie in the run's memory, which must outlive the file.
  std::shared_ptr<const PageSummaries> page_summaries;
};

// What is parsed together: a database followed by its side files, or one file that has no database.
using FileGroup = std::vector<FoundFile>;

}  // namespace sqlcarve
