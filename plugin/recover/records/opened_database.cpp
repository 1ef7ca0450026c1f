#include "plugin/recover/records/opened_database.h"

#include <fmt/format.h>

#include <algorithm>

#include "plugin/format/btree_page.h"
#include "plugin/format/headless_page.h"
#include "plugin/format/inferred_header.h"
#include "plugin/recover/records/index_check.h"

namespace sqlcarve::recovery {
namespace {

bool is_side_file(const FoundFile& file) {
  return file.entry.kind == FileKind::kWal || file.entry.kind == FileKind::kJournal;
}

uint32_t page_size_of(const SideFile& side) {
  return side.wal ? side.wal->page_size : side.journal->page_size;
}

std::vector<SideFile> read_side_files(const FileGroup& group, uint32_t page_size,
                                      const Context& context) {
  std::vector<SideFile> files;
  for (uint32_t part = 0; part < group.size(); ++part) {
    const FoundFile& file = group[part];
    const uint32_t size = page_size != 0 ? page_size : file.entry.page_size;
    if (file.entry.kind == FileKind::kWal) {
      files.push_back({part, read_wal(*file.content, size, context), {}});
    } else if (file.entry.kind == FileKind::kJournal) {
      files.push_back({part, {}, read_journal(*file.content, size, context)});
    }
  }
  return files;
}

// For loose pages that are all emptied, torn or headless. An empty leaf's content area begins at
// its end.
DatabaseHeader header_without_sound_pages(const FoundFile& file) {
  DatabaseHeader header;
  header.page_size = file.entry.page_size;
  const Bytes first = file.content->read_bytes(0, header.page_size);
  const auto page = BtreePage::parse(first, 0);
  if (page && page->cell_count() == 0 && header.page_size - page->content_start() <= UINT8_MAX) {
    header.reserved_bytes = header.page_size - page->content_start();
  }
  for (uint32_t reserved = 0; !page && reserved <= UINT8_MAX; reserved += 4) {
    const auto rest = parse_headless_page(ByteView(first).clip(0, header.page_size - reserved));
    if (!rest) continue;
    header.reserved_bytes = reserved;
    header.encoding = rest->encoding.value_or(header.encoding);
    break;
  }
  return header;
}

std::optional<DatabaseHeader> header_of_first_file(const FoundFile& file,
                                                   std::vector<std::string>& warnings) {
  if (is_side_file(file)) return std::nullopt;
  const bool database = file.entry.kind == FileKind::kDatabase;
  if (database) {
    const auto header = parse_database_header(file.content->read_bytes(0, kDatabaseHeaderSize));
    if (header) return header;
  }
  const auto header = infer_database_header(*file.content, file.entry.page_size);
  if (!header && !database && file.entry.page_size != 0) {
    const DatabaseHeader assumed = header_without_sound_pages(file);
    warnings.push_back(
        fmt::format("no page in it has all of its cells, so its text is taken to be {}",
                    name_of(assumed.encoding)));
    return assumed;
  }
  if (header && database) {
    warnings.push_back(fmt::format("the header is lost; the pages show a size of {} bytes and {}",
                                   header->page_size, name_of(header->encoding)));
  }
  return header;
}

// From a copy of page 1 if the side file has one, and otherwise from what its pages show.
std::optional<DatabaseHeader> header_of_side_file(const Source& source, const SideFile& side) {
  constexpr size_t kMostPagesWeighed = 256;
  const uint32_t page_size = page_size_of(side);
  if (page_size == 0) return std::nullopt;
  std::vector<std::pair<uint32_t, uint64_t>> pages;  // Numbers and offsets.
  if (side.wal) {
    for (const WalFrame& frame : side.wal->frames)
      pages.emplace_back(frame.page, frame.page_offset);
  } else {
    for (const JournalRecord& record : side.journal->records)
      pages.emplace_back(record.page, record.page_offset);
  }
  for (auto page = pages.rbegin(); page != pages.rend(); ++page) {
    if (page->first != 1) continue;
    const auto header = parse_database_header(source.read_bytes(page->second, kDatabaseHeaderSize));
    if (header && header->page_size == page_size) return header;
  }
  HeaderEvidence evidence;
  for (const auto& [number, offset] : pages) {
    if (number != 1 && evidence.sound_pages() < kMostPagesWeighed)
      evidence.add(source.read_bytes(offset, page_size), 0);
  }
  return evidence.header(page_size);
}

void describe_wal(const Wal& wal, std::vector<std::string>& warnings) {
  const auto broken = std::ranges::find(wal.frames, FrameState::kUnverified, &WalFrame::state);
  if (broken == wal.frames.end()) return;
  warnings.push_back(
      wal.header ? fmt::format("the WAL's checksums fail from frame {} on; SQLite would ignore "
                               "those frames, so their rows are not given as live",
                               broken->number)
                 : "the WAL's header is lost, so its rows are not given as live");
}

// A journal of a transaction over several databases ends with the name of a super-journal, and then
// the magic number. SQLite rolls it back only if that file still exists.
void describe_journal(const Source& source, const Journal& journal,
                      std::vector<std::string>& warnings) {
  const size_t size = kJournalMagic.size();
  if (journal.hot() &&
      ByteView(source.read_bytes(source.size() - size, size)).chars() == kJournalMagic) {
    warnings.emplace_back(
        "the journal was rolled back, but it names a super-journal; if that had been deleted, the "
        "transaction was committed and its new rows are the live ones");
  }
}

void describe_indexes(const Database& database, std::vector<std::string>& warnings) {
  const Schema& schema = database.schema();
  const PageMap& map = database.map();
  for (size_t number = 0; number < schema.indexes.size(); ++number) {
    const Index& index = schema.indexes[number];
    const size_t tree = schema.tables.size() + number;
    const uint64_t entries = map.entry_count(tree);
    const uint64_t rows = map.entry_count(index.table);
    const uint64_t without_row = database.entries_without_row(number);
    const bool comparable =
        map.tree_is_whole(tree) && map.tree_is_whole(index.table) && !index.fields.empty();
    const bool counts_agree = entries == rows || (index.partial && entries < rows);
    if (!comparable || (counts_agree && without_row == 0)) continue;
    warnings.push_back(
        fmt::format("the index \"{}\" has {} entries and its table {} rows: they disagree, as "
                    "after a lost write. Entries that have no row: {}",
                    index.object.name, entries, rows, without_row));
  }
}

void describe_structure(const Database& database, std::vector<std::string>& warnings) {
  const PageMap& map = database.map();
  warnings.insert(warnings.end(), map.problems().begin(), map.problems().end());
  if (map.problem_count() > map.problems().size()) {
    warnings.push_back(fmt::format("{} more faults of the structure are not listed",
                                   map.problem_count() - map.problems().size()));
  }
  if (map.absent_count() > 0) {
    warnings.push_back(
        fmt::format("pages in use that are missing, in whole or in part: {}", map.absent_count()));
  }
  if (map.unowned_count() > 0 && map.absent_count() + map.problem_count() == 0) {
    warnings.push_back(fmt::format(
        "pages that no tree and no freelist owns, as after a lost write: {}. Rows on them may "
        "never have been deleted",
        map.unowned_count()));
  }
  describe_indexes(database, warnings);
  const std::vector<Table>& tables = database.schema().tables;
  const auto is_unparsed = [](const Table& table) { return table.columns.empty(); };
  if (const auto count = std::ranges::count_if(tables, is_unparsed); count > 0) {
    warnings.push_back(fmt::format(
        "tables whose definitions cannot be parsed, and whose values are given as stored: {}, "
        "the first being \"{}\"",
        count, std::ranges::find_if(tables, is_unparsed)->object.name));
  }
}

Schema schema_without_trees() {
  Schema schema = parse_schema({});
  schema.tables.front().object.root_page = 0;
  return schema;
}

// Null unless the file is a WAL whose commits have written every page that the last one uses.
std::unique_ptr<Database> open_whole_wal(const FoundFile& file, const DatabaseHeader& header,
                                         const std::vector<SideFile>& side_files,
                                         const Context& context) {
  if (file.entry.kind != FileKind::kWal) return nullptr;
  Pager pager = Pager::without_database(*file.content, header);
  pager.apply(0, *side_files.front().wal);
  if (!pager.overlay().contains(1)) return nullptr;
  auto database = std::make_unique<Database>(std::move(pager), side_files, true, context);
  const PageMap& map = database->map();
  if (map.absent_count() + map.problem_count() > 0) return nullptr;
  return database;
}

}  // namespace

std::unique_ptr<Database> Database::open(const FileGroup& group, const Context& context,
                                         std::vector<std::string>& warnings) {
  const FoundFile& first = group.at(0);
  std::optional<DatabaseHeader> header = header_of_first_file(first, warnings);
  std::vector<SideFile> side_files =
      read_side_files(group, header ? header->page_size : 0, context);
  for (const SideFile& side : side_files) {
    // A VACUUM that changes the size of pages journals them all in the old size.
    if (header && side.journal && side.journal->hot() && group[side.part].current &&
        side.journal->page_size != header->page_size &&
        std::ranges::count(side.journal->records, 1U, &JournalRecord::page) > 0) {
      header.reset();
    }
    if (!header) header = header_of_side_file(*group[side.part].content, side);
  }
  if (!header) {
    if (first.content->size() > 0) warnings.emplace_back("no page of a database was found in it");
    return nullptr;
  }
  const bool has_live_state = first.entry.kind == FileKind::kDatabase;
  if (auto whole = open_whole_wal(first, *header, side_files, context)) {
    describe_wal(*side_files.front().wal, warnings);
    return whole;
  }
  if (!has_live_state) header->first_freelist_trunk = 0;
  Pager pager = is_side_file(first) ? Pager::without_database(*first.content, *header)
                                    : Pager(*first.content, *header, first.page_summaries);
  for (size_t part = 1; part < group.size(); ++part) pager.add_part(*group[part].content);

  std::erase_if(side_files, [&](const SideFile& side) {
    if (page_size_of(side) == header->page_size) return false;
    warnings.push_back(fmt::format("a {} with pages of {} bytes does not fit and was not parsed",
                                   side.wal ? "WAL" : "journal", page_size_of(side)));
    return true;
  });
  // SQLite rolls a journal back before it opens a WAL.
  for (const SideFile& side : side_files) {
    if (side.journal && has_live_state && group[side.part].current) {
      describe_journal(*group[side.part].content, *side.journal, warnings);
      pager.roll_back(side.part, *side.journal);
    }
  }
  for (const SideFile& side : side_files) {
    if (!side.wal) continue;
    describe_wal(*side.wal, warnings);
    if (has_live_state && group[side.part].current) pager.apply(side.part, *side.wal);
  }
  auto database =
      std::make_unique<Database>(std::move(pager), std::move(side_files), has_live_state, context);
  if (has_live_state) describe_structure(*database, warnings);
  return database;
}

Database::Database(Pager pager, std::vector<SideFile> side_files, bool has_live_state,
                   const Context& context)
    : pager_(std::move(pager)),
      side_files_(std::move(side_files)),
      has_live_state_(has_live_state),
      objects_(has_live_state ? read_schema_objects(pager_, context) : std::vector<SchemaObject>{}),
      schema_(has_live_state ? parse_schema(objects_, pager_.header().encoding)
                             : schema_without_trees()),
      map_(pager_, schema_, context),
      entries_without_row_(count_entries_without_row(pager_, schema_, map_, context)) {}

const SideFile* Database::side_file(uint32_t part) const {
  const auto found = std::ranges::lower_bound(side_files_, part, {}, &SideFile::part);
  return found != side_files_.end() && found->part == part ? &*found : nullptr;
}

uint32_t Database::created_objects() const {
  return static_cast<uint32_t>(std::ranges::count_if(objects_, [](const SchemaObject& object) {
    return !object.sql.empty() && !object.name.starts_with("sqlite_");
  }));
}

bool Database::lost_rows_behind(uint32_t tree) const {
  if (tree == kNoTree || tree < schema_.tables.size()) return false;
  const size_t index = tree - schema_.tables.size();
  return map_.may_have_lost(schema_.indexes.at(index).table, {}) || has_more_than_its_table(index);
}

bool Database::has_more_than_its_table(size_t index) const {
  return map_.entry_count(schema_.tables.size() + index) >
             map_.entry_count(schema_.indexes.at(index).table) ||
         entries_without_row(index) > 0;
}

RecordFormat Database::format() const {
  const DatabaseHeader& header = pager_.header();
  // The field is 0 in a file that had no schema when its header was written.
  return {header.encoding, header.usable_size(),
          header.schema_format == 0 || header.schema_format >= 4};
}

}  // namespace sqlcarve::recovery
