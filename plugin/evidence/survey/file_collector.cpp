#include "plugin/evidence/survey/file_collector.h"

#include <fmt/format.h>

#include <array>
#include <set>

#include "plugin/base/parallel.h"
#include "plugin/base/text.h"
#include "plugin/evidence/inputs/archive_parts.h"
#include "plugin/evidence/inputs/file_class.h"
#include "plugin/evidence/inputs/own_results.h"
#include "plugin/evidence/layers/encryption/sqlcipher.h"
#include "plugin/format/inferred_header.h"

namespace sqlcarve {
namespace {

using namespace std::string_view_literals;

// Files are probed in batches, in the order of the disk: an E01 then inflates each chunk once.
constexpr size_t kProbeBatch = 16384;
constexpr size_t kProbesPerTask = 64;
constexpr size_t kProbeSize = 28;  // As much as a persistent journal zeroes of its header.

// The database's name, if this is the name of a side file.
std::optional<std::string_view> database_name_of(std::string_view name) {
  for (const std::string_view suffix : {"-wal"sv, "-journal"sv}) {
    if (name.ends_with(suffix)) return name.substr(0, name.size() - suffix.size());
  }
  return std::nullopt;
}

// Documents and programs that are ZIPs. A system has tens of thousands, and they hold no user's
// data.
bool is_named_like_package(std::string_view name) {
  constexpr auto kEndings = std::to_array<std::string_view>(
      {".DOCX", ".XLSX", ".PPTX", ".ODT", ".ODS", ".ODP", ".EPUB", ".JAR", ".APK", ".APPX", ".MSIX",
       ".NUPKG", ".WHL", ".XPI", ".JMOD"});
  const std::string upper = ascii_upper(name);
  return std::ranges::any_of(kEndings,
                             [&](std::string_view ending) { return upper.ends_with(ending); });
}

std::vector<Extent> extents_in(const RangeSet& space, const std::vector<Extent>& extents) {
  std::vector<Extent> inside;
  for (const Extent& extent : extents) {
    for (const Range part : space.within({extent.image_offset, extent.length})) {
      append_extent(inside, {extent.file_offset + (part.offset - extent.image_offset), part.offset,
                             part.length});
    }
  }
  return inside;
}

uint64_t first_image_offset(const ListedFile& file) {
  return file.extents.empty() ? 0 : file.extents.front().image_offset;
}

}  // namespace

void FileCollector::add(const Inode& file, const std::string& path) {
  const bool deleted = file.deleted;
  for (FileStream& stream : fs_.streams(file)) {
    if (wants_slack_ && !deleted)
      slack_.insert(slack_.end(), stream.slack.begin(), stream.slack.end());
    if (stream.encrypted && !deleted) {
      ++encrypted_files_;
      encrypted_bytes_ += stream.size;
    }
    if (stream.encrypted || stream.size < kProbeSize) continue;
    if (deleted && !stream.is_resident_or_compressed) {
      std::vector<Extent> surviving = extents_in(free_space_, stream.extents);
      if (surviving.empty()) continue;
      // A sparse file's reader would take the lost blocks along.
      if (surviving != stream.extents) stream.content.reset();
      stream.extents = std::move(surviving);
    }
    const std::string suffix = to_utf8(ByteView(stream.name), TextEncoding::kUtf8);
    pending_.push_back(
        {{.name = suffix.empty() || path.empty() ? path : fmt::format("{}:{}", path, suffix),
          .listing = fs_.listing(file),
          .deleted = deleted,
          .size = stream.size,
          .extents = std::move(stream.extents),
          .extents_recorded = stream.extents_recorded,
          .content = std::move(stream.content)}});
  }
  if (pending_.size() >= kProbeBatch) probe_pending();
}

bool FileCollector::may_be_layer(const ListedFile& file, const Source& content) const {
  // Smaller files are no disks, and as archives hold no database.
  constexpr uint64_t kSmallestArchive = 200;
  constexpr uint64_t kSmallestDisk = 1 << 20;
  if (!file.deleted && is_own_run_file(file.name, content)) return true;
  const bool is_reference = !file.deleted && !wants_layers_;
  if (is_reference && !has_secrets_) return false;
  if (is_named_like_database(file.name) ? may_be_cut_sqlcipher(content)
                                        : has_secrets_ && may_be_sqlcipher(content))
    return true;
  if (is_reference || file.deleted || file.size < kSmallestArchive ||
      is_named_like_package(file.name))
    return false;
  return is_named_like_part(file.name) || classify_by_signature(content) != FileClass::kOrdinary ||
         (file.size >= kSmallestDisk && file.size % 512 == 0 && !file.name.starts_with("/$") &&
          begins_like_disk(content));
}

FileCollector::Content FileCollector::probe(ListedFile& file) const {
  const ExtentSource by_extents(fs_.metadata().media(), file.extents, file.size);
  const Source& content = file.content ? *file.content : by_extents;
  std::array<uint8_t, kProbeSize> bytes{};
  const bool whole = content.read(0, bytes);
  const ByteView head(bytes.data(), bytes.size());
  if (head.starts_with("SQLite format 3\0"sv)) {
    file.may_be_layer = may_be_sqlcipher(content);
    return Content::kDatabase;
  }
  if (head.starts_with("\x37\x7f\x06\x82") || head.starts_with("\x37\x7f\x06\x83") ||
      head.starts_with("\xd9\xd5\x05\xf9\x20\xa1\x63\xd7")) {
    const FileKind kind = head[0] == 0x37 ? FileKind::kWal : FileKind::kJournal;
    file.may_be_layer = may_be_sqlcipher_side_file(content, kind, fs_.context());
    return Content::kSideFile;
  }
  file.may_be_layer = may_be_layer(file, content);
  if (file.may_be_layer) return Content::kLayer;
  // Its head may be zeroed or encrypted.
  if (!file.deleted && is_named_like_database(file.name) && infer_database_header(content))
    return Content::kDatabase;
  return whole && head.all_zero() ? Content::kZeros : Content::kOther;
}

void FileCollector::probe_pending() {
  std::ranges::stable_sort(pending_, {},
                           [](const Candidate& entry) { return first_image_offset(entry.file); });
  const size_t tasks = (pending_.size() + kProbesPerTask - 1) / kProbesPerTask;
  run_ordered(fs_.context(), tasks, [&](size_t task, unsigned /*worker*/) {
    const size_t end = std::min(pending_.size(), (task + 1) * kProbesPerTask);
    for (size_t i = task * kProbesPerTask; i < end; ++i)
      pending_[i].content = probe(pending_[i].file);
    return Commit();
  });
  for (Candidate& candidate : pending_) {
    const ListedFile& file = candidate.file;
    if (candidate.content >= Content::kDatabase || file.may_be_layer ||
        database_name_of(file.name) || (file.deleted && is_named_like_database(file.name))) {
      kept_.push_back(std::move(candidate));
    }
  }
  pending_.clear();
}

std::vector<ListedFile> FileCollector::take_files() {
  probe_pending();
  std::ranges::stable_sort(kept_, {}, [](const Candidate& entry) {
    return std::tie(entry.file.name, entry.file.deleted, entry.file.listing.inode);
  });
  std::set<std::string, std::less<>> databases;
  std::set<std::pair<uint64_t, uint64_t>> contents;  // Hard links give one file several names.
  std::vector<ListedFile> files;
  for (auto& [file, content] : kept_) {  // A database sorts before its side files.
    if (content == Content::kDatabase || content == Content::kLayer) databases.insert(file.name);
    file.may_be_sqlite = file.deleted || content >= Content::kDatabase ||
                         databases.contains(database_name_of(file.name).value_or("")) ||
                         (content == Content::kZeros && file.name.ends_with("-journal"));
    if (!file.may_be_sqlite && !file.may_be_layer) continue;
    if (contents.emplace(file.listing.inode, first_image_offset(file)).second) {
      files.push_back(std::move(file));
    }
  }
  return files;
}

RangeSet FileCollector::take_slack() {
  std::ranges::sort(slack_, {}, &Range::offset);
  RangeSet slack;
  for (const Range range : slack_) slack.add(range);
  return slack;
}

}  // namespace sqlcarve
