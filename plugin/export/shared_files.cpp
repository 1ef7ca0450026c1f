#include "plugin/export/shared_files.h"

#include "plugin/base/hash.h"
#include "plugin/export/io/lines.h"
#include "plugin/export/io/paths.h"
#include "plugin/export/manifest.h"

namespace sqlcarve::output {
namespace {

template <typename Plain>
std::span<uint8_t> bytes_of(Plain& plain) {
  static_assert(std::has_unique_object_representations_v<Plain>);
  return {reinterpret_cast<uint8_t*>(&plain), sizeof plain};
}

bool is_wanted(Stream stream, const ExportFormats& formats) {
  if (stream >= Stream::kRecords && stream <= Stream::kGaps) return formats.jsonl;
  if (stream == Stream::kTimeline) return formats.csv;
  return stream != Stream::kReportIndex || formats.html;
}

}  // namespace

SharedFiles::SharedFiles(const ExportOptions& options, const ExportListener& listener,
                         const Context& context)
    : options_(options), listener_(listener), contents_(context.memory) {
  const bool resuming = load_checkpoint();
  open_streams();
  if (!resuming) return;
  const auto partial = [&](Stream stream) { return OutputFile::partial_path(path_of(stream)); };
  for_each_line(partial(Stream::kContents), [&](std::string_view line) {
    context.check_cancelled();
    contents_.add(line);
  });
  read_files(partial(Stream::kFiles), listener.on_file, context);
  read_databases(partial(Stream::kDatabases), listener.on_database, context);
}

std::filesystem::path SharedFiles::path_of(Stream stream) const {
  if (stream == Stream::kContents) return options_.state_folder / "export.contents";
  if (stream == Stream::kReportIndex) return options_.state_folder / "export.report";
  if (stream == Stream::kTimeline) return options_.state_folder / "export.timeline";
  constexpr std::array kNames = {kFilesFile,    kDatabasesFile, kRecordsFile,
                                 kRemnantsFile, kCommitsFile,   kGapsFile};
  return options_.folder / kNames.at(static_cast<size_t>(stream));
}

std::filesystem::path SharedFiles::checkpoint_path() const {
  return options_.state_folder / "export.checkpoint";
}

bool SharedFiles::load_checkpoint() {
  if (!std::filesystem::exists(checkpoint_path())) return false;
  const FileSource saved(checkpoint_path());
  uint64_t checksum = 0;
  if (!saved.read(0, bytes_of(state_)) || !saved.read(sizeof state_, bytes_of(checksum)) ||
      checksum != fingerprint(ByteView(bytes_of(state_)))) {
    throw OutputError("cannot resume: " + checkpoint_path().string() + " is damaged");
  }
  return true;
}

void SharedFiles::open_streams() {
  for (size_t i = 0; i < kStreamCount; ++i) {
    const auto stream = static_cast<Stream>(i);
    if (!is_wanted(stream, options_.formats)) continue;
    const std::filesystem::path path = path_of(stream);
    // The interruption may have come after close().
    if (std::filesystem::exists(path)) rename_output(path, OutputFile::partial_path(path));
    streams_[i].emplace(path, state_.sizes[i]);
  }
}

std::optional<ContentIndex::First> SharedFiles::claim(std::string_view key,
                                                      const ContentIndex::First& file) {
  std::optional<ContentIndex::First> first = contents_.find(key);
  if (!first) {
    const std::string line = ContentIndex::line_for(key, file);
    contents_.add(line);
    append_line(Stream::kContents, line);
  }
  return first;
}

void SharedFiles::add_file(const ExportedFile& file, std::string_view line) {
  RunCounts& counts = state_.progress.counts;
  ++counts.files.at(static_cast<size_t>(file.entry.kind));
  if (file.entry.duplicate_of) ++counts.duplicates;
  append_line(Stream::kFiles, line);
  if (listener_.on_file) listener_.on_file(file, line);
}

void SharedFiles::add_database(const ExportedDatabase& database, std::string_view line) {
  RunCounts& counts = state_.progress.counts;
  for (size_t i = 0; i < counts.rows.size(); ++i) counts.rows[i] += database.rows[i];
  counts.remnants += database.remnants;
  if (database.fates) counts.fates += *database.fates;
  counts.database_warnings += database.warnings.size();
  append_line(Stream::kDatabases, line);
  if (listener_.on_database) listener_.on_database(database, line);
}

void SharedFiles::append(Stream stream, std::string_view text) {
  std::optional<OutputFile>& file = streams_.at(static_cast<size_t>(stream));
  if (file) file->write(text);
}

void SharedFiles::append_line(Stream stream, std::string_view line) {
  append(stream, line);
  append(stream, "\n");
}

// The disk is waited for first, so that a checkpoint holds after a power cut too.
std::function<void()> SharedFiles::begin_checkpoint() {
  for (size_t i = 0; i < kStreamCount; ++i) {
    std::optional<OutputFile>& file = streams_[i];
    if (!file) continue;
    file->flush();
    state_.sizes[i] = file->size();
  }
  if (listener_.before_checkpoint) listener_.before_checkpoint();
  uint64_t checksum = fingerprint(ByteView(bytes_of(state_)));
  TextBuffer saved;
  saved << ByteView(bytes_of(state_)).chars() << ByteView(bytes_of(checksum)).chars();
  return [sync = plan_sync(options_.folder), path = checkpoint_path(),
          text = std::string(saved.view())] {
    sync();
    replace_file(path, text);
  };
}

void SharedFiles::close() {
  for (std::optional<OutputFile>& file : streams_) {
    if (file) file->commit();
    file.reset();
  }
}

}  // namespace sqlcarve::output
