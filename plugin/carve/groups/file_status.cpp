#include "plugin/carve/groups/file_status.h"

#include <fmt/format.h>

#include <algorithm>
#include <atomic>

#include "plugin/base/parallel.h"
#include "plugin/format/inferred_header.h"
#include "plugin/format/page_map.h"
#include "plugin/format/summarise_pages.h"

namespace sqlcarve {
namespace {

// Summaries of a smaller one would save nothing.
constexpr uint64_t kSmallestSummarisedDatabase = uint64_t{64} << 10;

// Of several faults the one that loses most bytes names the status.
void lower_status(FileEntry& entry, FileStatus status, std::string note) {
  const auto rank = [](FileStatus of) {
    return of == FileStatus::kPartial     ? 3
           : of == FileStatus::kTruncated ? 2
                                          : of == FileStatus::kDamaged;
  };
  if (rank(status) > rank(entry.status)) entry.status = status;
  entry.notes.push_back(std::move(note));
}

void list_missing(FileEntry& entry, uint64_t first, uint64_t last) {
  if (!entry.missing_pages.empty())
    first = std::max(first, uint64_t{entry.missing_pages.back()} + 1);
  // A hostile count must not cost more than the file that states it.
  const uint64_t most = std::min<uint64_t>(carving::kMostListedPages, entry.size / 4);
  for (; first <= last && entry.missing_pages.size() < most; ++first) {
    entry.missing_pages.push_back(static_cast<uint32_t>(first));
  }
  if (first <= last) {
    entry.notes.push_back(
        fmt::format("pages {} to {} are missing too, and not listed", first, last));
  }
}

bool reads_whole(const Source& content, const Context& context) {
  constexpr uint64_t kStep = uint64_t{256} << 10;
  constexpr uint64_t kShare = 16 * kStep;
  std::atomic<bool> whole = true;
  run_ordered(context, (content.size() + kShare - 1) / kShare, [&](size_t share, unsigned) {
    const uint64_t end = std::min(content.size(), (share + 1) * kShare);
    Bytes buffer(std::min(kStep, end));
    for (uint64_t offset = share * kShare; offset < end; offset += kStep) {
      if (!content.read(offset, std::span(buffer).first(std::min(kStep, end - offset))))
        whole = false;
    }
    return Commit();
  });
  return whole;
}

// A source knows what is unreadable only once it has been read.
void report_lost_bytes(FoundFile& file, const Context& context) {
  FileEntry& entry = file.entry;
  if (reads_whole(*file.content, context)) return;
  const RangeSet lost = file.content->unreadable({0, entry.size});
  lower_status(entry, FileStatus::kPartial,
               fmt::format("{} bytes are lost or unreadable, and written as zeros", lost.total()));
  if (entry.kind != FileKind::kDatabase || entry.page_size == 0) return;
  for (const Range range : lost) {
    if (entry.missing_pages.size() == carving::kMostListedPages) break;
    list_missing(entry, range.offset / entry.page_size + 1,
                 (range.end() - 1) / entry.page_size + 1);
  }
}

Pager open_pager(const FileGroup& group, const DatabaseHeader& header, const Context& context) {
  Pager pager(*group.front().content, header, group.front().page_summaries);
  for (const FileKind kind : {FileKind::kJournal, FileKind::kWal}) {
    for (const FoundFile& side : group) {
      if (side.entry.kind != kind || !side.current) continue;
      const uint32_t part = pager.add_part(*side.content);
      if (kind == FileKind::kWal) {
        pager.apply(part, read_wal(*side.content, header.page_size, context));
      } else {
        pager.roll_back(part, read_journal(*side.content, header.page_size, context));
      }
    }
  }
  return pager;
}

std::optional<DatabaseHeader> stored_header(const Source& content) {
  return parse_database_header(content.read_bytes(0, kDatabaseHeaderSize));
}

void report_lost_end(FileEntry& entry, const Pager& pager, const PageMap& map, uint32_t stated) {
  const uint64_t held = entry.size / entry.page_size;
  // Side files may supply pages past the end, or show that the database has shrunk.
  const uint64_t needed = stated == 0 ? map.highest_page() : std::min(stated, pager.page_count());
  if (needed <= held || (!pager.overlay().empty() && map.absent_count() == 0)) return;
  lower_status(entry, FileStatus::kTruncated,
               fmt::format("the file ends after {} of {} pages", held, needed));
  list_missing(entry, held + 1, needed);
}

void examine_database(FileGroup& group, const Context& context) {
  FoundFile& file = group.front();
  FileEntry& entry = file.entry;
  std::optional<DatabaseHeader> header = stored_header(*file.content);
  if (!header && entry.size > 0) {
    header = infer_database_header(*file.content);
    lower_status(entry, FileStatus::kDamaged,
                 header ? "the header is lost; the page size is inferred from the pages"
                 : looks_encrypted(*file.content) ? "the content looks encrypted"
                                                  : "neither a header nor a page can be read");
  }
  entry.page_size = header ? header->page_size : 0;
  if (header && entry.size >= kSmallestSummarisedDatabase)
    file.page_summaries =
        std::make_shared<PageSummaries>(summarise_pages(*file.content, *header, context));
  if (!file.page_summaries ||
      std::ranges::count(file.page_summaries->pages, PageSummary::Kind::kNotWhole,
                         &PageSummary::kind) > 0)
    report_lost_bytes(file, context);
  if (!header) return;

  const Pager pager = open_pager(group, *header, context);
  const PageMap map(pager, parse_schema(read_schema_objects(pager, context)), context);
  if (map.problem_count() > 0 && map.pages_of(0).empty() && looks_encrypted(*file.content)) {
    return lower_status(entry, FileStatus::kDamaged, "the pages behind the header look encrypted");
  }
  report_lost_end(entry, pager, map, header->page_count);
  for (const std::string& problem : map.problems()) {
    lower_status(entry, FileStatus::kDamaged, problem);
  }
  if (map.absent_count() > 0 && entry.status == FileStatus::kValidated) {
    lower_status(entry, FileStatus::kDamaged,
                 "some pages are in neither the file nor its side files");
  }
}

void examine_wal(FoundFile& file, uint32_t page_size, const Context& context) {
  FileEntry& entry = file.entry;
  const Wal wal = read_wal(*file.content, page_size, context);
  entry.page_size = wal.page_size;
  if (entry.size == 0) return;
  if (!wal.header || !wal.header->checksum_valid) {
    return lower_status(entry, FileStatus::kDamaged, "the header is lost or fails its checksum");
  }
  const auto broken = std::ranges::find(wal.frames, FrameState::kUnverified, &WalFrame::state);
  if (broken == wal.frames.end()) return;
  const bool cut = broken->page_offset + wal.page_size > entry.size;
  lower_status(
      entry, cut ? FileStatus::kTruncated : FileStatus::kDamaged,
      fmt::format("frame {} {}", broken->number, cut ? "is cut short" : "fails its checksum"));
}

void examine_journal(FoundFile& file, uint32_t page_size, const Context& context) {
  const Journal journal = read_journal(*file.content, page_size, context);
  file.entry.page_size = journal.page_size;
  if (!journal.header || !journal.hot() || journal.header->record_count == UINT32_MAX) return;
  const auto sound = std::ranges::count(journal.records, true, &JournalRecord::rolls_back);
  if (sound >= journal.header->record_count) return;
  const uint64_t end =
      journal.header->sector_size +
      uint64_t{journal.header->record_count} * (journal.page_size + kJournalRecordOverhead);
  lower_status(file.entry, end > file.entry.size ? FileStatus::kTruncated : FileStatus::kDamaged,
               fmt::format("{} of {} records are sound", sound, journal.header->record_count));
}

}  // namespace

void examine_group(FileGroup& group, const Context& context) {
  for (FoundFile& file : group) {
    file.entry.size = file.content->size();
    const bool side_file = &file != &group.front();
    const uint32_t page_size = side_file ? group.front().entry.page_size : file.entry.page_size;
    const std::optional<std::string> fault = fault_of([&] {
      if (file.entry.kind == FileKind::kDatabase) {
        examine_database(group, context);
        return;
      }
      report_lost_bytes(file, context);
      if (file.entry.kind == FileKind::kWal) examine_wal(file, page_size, context);
      if (file.entry.kind == FileKind::kJournal) examine_journal(file, page_size, context);
    });
    if (fault) lower_status(file.entry, FileStatus::kDamaged, *fault);
  }
}

size_t carving::count_faults(const FileGroup& group, const Context& context) {
  const std::optional<DatabaseHeader> header = stored_header(*group.front().content);
  if (!header) return 0;
  const Pager pager = open_pager(group, *header, context);
  const PageMap map(pager, parse_schema(read_schema_objects(pager, context)), context);
  return map.problem_count() + map.absent_count();
}

}  // namespace sqlcarve
