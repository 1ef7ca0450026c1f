// How a run was made: the content of run.json and of the report's first page.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "plugin/base/extent.h"
#include "plugin/model/fate.h"
#include "plugin/model/search_space.h"

namespace sqlcarve {

struct InputInfo {
  std::string path;
  uint64_t size = 0;
};

struct SearchedVolume {
  Range range;
  std::string description;
  bool encrypted = false;
  uint64_t searched_bytes = 0;
  std::string image;  // What `range` counts in. Empty for the run's only input.
};

// A hash of the whole image, in lower-case hex. Either side may be empty.
struct ImageHash {
  std::string algorithm;  // "md5", "sha1" or "sha256"
  std::string stored;     // In the container.
  std::string computed;   // By --verify.
  std::string image;      // Empty for the run's only input.
};

struct ExportFormats {
  bool jsonl = true;
  bool sqlite = true;
  bool html = true;
  bool csv = false;
  bool dfxml = false;
  bool body = false;
};

// Every export, by the word that asks for it.
inline constexpr auto kExports = std::to_array<std::pair<std::string_view, bool ExportFormats::*>>({
    {"jsonl", &ExportFormats::jsonl},
    {"sqlite", &ExportFormats::sqlite},
    {"html", &ExportFormats::html},
    {"csv", &ExportFormats::csv},
    {"dfxml", &ExportFormats::dfxml},
    {"body", &ExportFormats::body},
});

// The options that shape the results.
struct RunSettings {
  Scope scope = Scope::kUnallocated;
  ExportFormats formats;
  bool deleted_only = false;
  bool verify = false;
  uint64_t min_size = 0;
  std::optional<uint64_t> max_size;
  std::optional<uint64_t> volume_offset;  // In bytes, where only one volume was asked for.
};

// Text may hold any bytes. The arguments, times and fingerprints are written to run.json alone, so
// that every other result is the same from run to run.
struct RunInfo {
  std::string version;
  std::vector<std::pair<std::string, std::string>> libraries;  // Name and version.
  std::vector<std::string> arguments;
  int64_t started = 0;  // Unix seconds.
  int64_t ended = 0;    // 0 while the run goes on.
  // A resumed run must have the same two.
  std::string evidence_fingerprint;
  std::string options_fingerprint;
  // Of the only input, if that is an image, without what its layers hold. It is not stored.
  std::string image_fingerprint;
  RunSettings settings;

  std::vector<InputInfo> inputs;    // The segments of an image, or the file or folder as given.
  std::string evidence_type;        // "ewf", "raw", "folder", "database"
  uint64_t evidence_size = 0;       // Of the image as read, or of the loose files together.
  uint64_t loose_bytes = 0;         // Of the databases and side files that needed no carving.
  std::vector<std::string> opened;  // The encrypted things, logical volumes and shadow copies.
  std::vector<ImageHash> hashes;
  std::vector<SearchedVolume> volumes;
  std::vector<NotOpened> not_opened;

  RangeSet unreadable;
  bool evidence_faults = false;       // Some evidence could not be read, or failed verification.
  std::vector<std::string> warnings;  // Of the evidence; those of a database stay with it.
  std::string error;                  // Why the run stopped early.
};

struct RunCounts {
  std::array<uint64_t, 5> files{};  // By FileKind, duplicates included.
  uint64_t duplicates = 0;
  std::array<uint64_t, 4> rows{};  // By RowStatus.
  uint64_t remnants = 0;
  uint64_t database_warnings = 0;
  FateCounts fates;
};

}  // namespace sqlcarve
