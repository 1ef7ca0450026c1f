#include "plugin/export/header_fields.h"

#include "plugin/format/pager.h"

namespace sqlcarve::output {
namespace {

constexpr size_t kWriteVersionOffset = 18;
constexpr size_t kReadVersionOffset = 19;

// As SQLite would count them, after a rollback or with the WAL applied.
uint32_t count_pages(const FileGroup& group, const DatabaseHeader& header, const Context& context) {
  Pager pager(*group.front().content, header);
  for (const FoundFile& file : group) {
    if (file.current && file.entry.kind == FileKind::kJournal) {
      pager.roll_back(pager.add_part(*file.content),
                      read_journal(*file.content, header.page_size, context));
    }
  }
  for (const FoundFile& file : group) {
    if (file.current && file.entry.kind == FileKind::kWal)
      pager.apply(pager.add_part(*file.content),
                  read_wal(*file.content, header.page_size, context));
  }
  return pager.page_count();
}

}  // namespace

void write_header_fields(JsonWriter& json, const FileGroup& group, const Context& context) {
  std::optional<uint32_t> pages;
  std::optional<uint32_t> write_version;
  std::optional<uint32_t> read_version;
  std::string_view mode;
  const Bytes bytes = group.front().content->read_bytes(0, kDatabaseHeaderSize);
  const std::optional<DatabaseHeader> header = parse_database_header(bytes);
  if (header && group.front().entry.kind == FileKind::kDatabase) {
    pages = count_pages(group, *header, context);
    write_version = bytes.at(kWriteVersionOffset);
    read_version = bytes.at(kReadVersionOffset);
    mode = header->wal_mode ? "wal" : "rollback";
  }
  json.field("page_count", pages)
      .field("write_version", write_version)
      .field("read_version", read_version)
      .field_or_null("journal_mode", mode);
}

}  // namespace sqlcarve::output
