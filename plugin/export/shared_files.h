#pragma once

#include <array>
#include <optional>

#include "plugin/export/content_index.h"
#include "plugin/export/export_options.h"

namespace sqlcarve::output {

// The files that the whole run appends to.
enum class Stream : uint8_t {
  kFiles,
  kDatabases,
  kRecords,
  kRemnants,
  kCommits,
  kGaps,
  kContents,
  kReportIndex,
  kTimeline
};
inline constexpr size_t kStreamCount = 9;

struct Progress {
  uint64_t groups = 0;
  int64_t last_id = 0;
  uint64_t groups_read = 0;
  uint64_t groups_repeated = 0;
  RunCounts counts;
};

// All that groups share. As its files only grow, their sizes and the progress make a checkpoint;
// what a group writes elsewhere is written again, the same, if the group is done again.
// One thread at a time.
class SharedFiles {
 public:
  // Goes on from the checkpoint if there is one, and repeats what it covers to the listener.
  SharedFiles(const ExportOptions& options, const ExportListener& listener, const Context& context);

  Progress& progress() { return state_.progress; }
  int64_t take_id() { return ++state_.progress.last_id; }

  // Returns the earlier holder of `key`; if there is none, `file` becomes it.
  std::optional<ContentIndex::First> claim(std::string_view key, const ContentIndex::First& file);

  void add_file(const ExportedFile& file, std::string_view line);
  void add_database(const ExportedDatabase& database, std::string_view line);
  // Does nothing for a stream that was not asked for.
  void append(Stream stream, std::string_view text);
  void append_line(Stream stream, std::string_view line);

  // Notes how far the export is. What it returns saves that, and may run beside further work.
  std::function<void()> begin_checkpoint();
  // Gives each stream its final name.
  void close();
  std::filesystem::path path_of(Stream stream) const;

 private:
  struct State {
    Progress progress;
    std::array<uint64_t, kStreamCount> sizes{};
  };

  bool load_checkpoint();
  void open_streams();
  std::filesystem::path checkpoint_path() const;

  const ExportOptions& options_;
  const ExportListener& listener_;
  State state_;
  std::array<std::optional<OutputFile>, kStreamCount> streams_;
  ContentIndex contents_;
};

}  // namespace sqlcarve::output
