// What an output folder holds, for those who register it elsewhere.
#pragma once

#include <array>
#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "plugin/export/sheets/queryable_copy.h"
#include "plugin/model/fate.h"
#include "plugin/model/file_entry.h"

namespace sqlcarve {

inline constexpr std::string_view kRunFile = "run.json";
inline constexpr std::string_view kFilesFile = "files.jsonl";
inline constexpr std::string_view kDatabasesFile = "databases.jsonl";
inline constexpr std::string_view kRecordsFile = "records.jsonl";
inline constexpr std::string_view kRemnantsFile = "remnants.jsonl";
inline constexpr std::string_view kCommitsFile = "commits.jsonl";
inline constexpr std::string_view kGapsFile = "gaps.jsonl";
inline constexpr std::string_view kReportFile = "report.html";
inline constexpr std::string_view kTimelineFile = "timeline.csv";
inline constexpr std::string_view kDfxmlFile = "files.dfxml";
inline constexpr std::string_view kBodyFile = "files.body";

// A line of files.jsonl.
struct ExportedFile {
  FileEntry entry;
  std::string mime_type;
  // The id under which its group's rows are reported: the first file of the group, or of an
  // earlier group with the same content.
  int64_t database = 0;
  bool current = false;  // As FoundFile's, once the line has been read back.
};

struct HistoryCounts {
  uint64_t commits = 0;
  uint64_t gaps = 0;
  uint64_t missing_rows = 0;            // The rowids in the gaps.
  uint64_t missing_rows_recovered = 0;  // Those of them for which a record is reported.
};

// The gist of a line of databases.jsonl: one group whose rows were read.
struct ExportedDatabase {
  int64_t id = 0;                  // Of its first file.
  std::array<uint64_t, 4> rows{};  // By RowStatus.
  uint64_t remnants = 0;
  std::string explanation;
  std::vector<std::string> warnings;
  std::optional<QueryableCopy> copy;
  std::optional<FateCounts> fates;  // None in a folder of release 0.1.0.
  std::optional<FamilyPlace> family;
  HistoryCounts history;  // All 0 in a folder of release 0.2.0 or before.
};

// `line` is the JSON as written, without its newline. A file comes after its parent and after the
// file that it duplicates, and a database after its files.
using FileCallback = std::function<void(const ExportedFile& file, std::string_view line)>;
using DatabaseCallback =
    std::function<void(const ExportedDatabase& database, std::string_view line)>;

// Reads a finished folder back in flat memory: every file, then every database. Either callback
// may be empty. Throws Error.
void read_results(const std::filesystem::path& folder, const FileCallback& on_file,
                  const DatabaseCallback& on_database);

}  // namespace sqlcarve
