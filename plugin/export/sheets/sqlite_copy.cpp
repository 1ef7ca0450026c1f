#include "plugin/export/sheets/sqlite_copy.h"

#include <fmt/format.h>

#include "plugin/base/sqlite_handle.h"
#include "plugin/export/io/hashed_copy.h"
#include "plugin/export/io/json.h"
#include "plugin/export/io/paths.h"
#include "plugin/export/sheets/sheet_line.h"

namespace sqlcarve::output {
namespace {

// SQLite opens no table of more than 2,000 columns, ours included.
constexpr size_t kMostColumns = 2000;
constexpr size_t kMostEvidenceColumns =
    kMostColumns - (kRowColumns.size() - kOptionalColumnCount) - 1;
// Each table holds a page in memory, and SQLite reads every definition when it opens the file.
constexpr size_t kMostCopiedTables = 5000;
constexpr size_t kOwnSheets = 3;  // The remnants, commits and gaps.
constexpr uint64_t kTinyDatabase = uint64_t{64} << 10;

std::string copy_path(const FileEntry& head) {
  return numbered_path("sqlite", head) + ".rows.sqlite";
}

uint32_t page_size_for(const FileGroup& group) {
  return group.size() == 1 && group.front().entry.size <= kTinyDatabase ? 1024 : 16384;
}

void add_line(RecordList& records, std::span<const Value> evidence, std::span<const Value> own) {
  const auto add = [&](std::span<const Value> values) {
    records.add(values, own.first(std::min(own.size(), kMostColumns - values.size())));
  };
  if (evidence.size() <= kMostEvidenceColumns) return add(evidence);
  TextBuffer more;
  append_json_values(more, evidence.subspan(kMostEvidenceColumns));
  std::vector<Value> values(evidence.begin(), evidence.begin() + kMostEvidenceColumns);
  values.push_back(text_value(more.view()));
  add(values);
}

std::vector<std::string> copied_columns(const Sheet& sheet) {
  std::vector<std::string> columns = sheet.columns;
  if (sheet.width > kMostEvidenceColumns) {
    columns[kMostEvidenceColumns] = sheet.prefix + std::string(kMoreValuesColumn);
    columns.erase(columns.begin() + kMostEvidenceColumns + 1,
                  columns.begin() + static_cast<ptrdiff_t>(sheet.width));
  }
  // The evidence has the first claim to the room.
  columns.resize(std::min(columns.size(), kMostColumns));
  return columns;
}

}  // namespace

SqliteCopy::SqliteCopy(const SheetSource& source)
    : source_(source),
      relative_path_(copy_path(source.group.front().entry)),
      path_(make_way(source.folder, relative_path_)),
      file_(path_, page_size_for(source.group), source.layout.encoding),
      table_list_(
          create_table(source_.sheet_list.tables_name(),
                       std::to_array<std::string>({"name", "original_name", "origin", "sql"}))) {
  describe_files();
  table_for(source_.sheet_list.remnants());
  table_for(source_.sheet_list.commits());
  table_for(source_.sheet_list.gaps());
  for (const Sheet* sheet : source_.sheet_list.declared()) table_for(*sheet);
}

void SqliteCopy::describe_files() {
  const auto columns = std::to_array<std::string>(
      {"id", "kind", "path", "name", "origin", "status", "size", "md5", "sha256"});
  RecordList records(source_.layout.encoding);
  for (const FoundFile& file : source_.group) {
    const FileEntry& entry = file.entry;
    const std::string path = to_utf8(ByteView(entry.path), TextEncoding::kUtf8);
    const std::string name = to_utf8(ByteView(entry.name.value_or("")), TextEncoding::kUtf8);
    records.add(std::array{integer_value(entry.id), text_value(name_of(entry.kind)),
                           text_value(path), entry.name ? text_value(name) : Value(),
                           text_value(name_of(entry.origin)), text_value(name_of(entry.status)),
                           integer_value(entry.size), text_value(entry.md5),
                           text_value(entry.sha256)});
  }
  file_.append(create_table(source_.sheet_list.files_name(), columns), records);
}

void SqliteCopy::describe_table(const Sheet& sheet) {
  if (!sheet.table) return;
  const TableInfo& table = source_.layout.tables.at(*sheet.table);
  RecordList records(source_.layout.encoding);
  records.add(std::array{text_value(sheet.name), text_value(table.name),
                         text_value(name_of(table.origin)), text_value(table.sql)});
  file_.append(table_list_, records);
}

// Columns have no declared type, so that no affinity changes a value.
size_t SqliteCopy::create_table(const std::string& name, std::span<const std::string> columns) {
  std::string names;
  for (const std::string& column : columns)
    names += (names.empty() ? "" : ", ") + quote_identifier(column);
  return file_.add_table(name, fmt::format("CREATE TABLE {}({})", quote_identifier(name), names));
}

std::optional<size_t> SqliteCopy::table_for(const Sheet& sheet) {
  if (const auto found = tables_.find(&sheet); found != tables_.end()) return found->second;
  if (tables_.size() >= kOwnSheets + kMostCopiedTables) {
    has_all_tables_ = false;
    return std::nullopt;
  }
  describe_table(sheet);
  return tables_[&sheet] = create_table(sheet.name, copied_columns(sheet));
}

Commit SqliteCopy::prepare(const SheetBatch& batch) {
  auto lists = std::make_shared<std::vector<RecordList>>();
  for (const SheetRows& part : batch.parts) {
    RecordList& records = lists->emplace_back(source_.layout.encoding);
    for_each_sheet_line(source_, batch, part,
                        [&](auto evidence, auto own) { add_line(records, evidence, own); });
  }
  return [this, &batch, lists] {
    for (size_t part = 0; part < lists->size(); ++part) {
      const std::optional<size_t> table = table_for(*batch.parts[part].sheet);
      if (!table) continue;
      file_.append(*table, (*lists)[part]);
      rows_left_out_ += (*lists)[part].too_large();
    }
  };
}

QueryableCopy SqliteCopy::finish(std::vector<std::string>& warnings, const Context& context) {
  file_.finish();
  QueryableCopy copy;
  const std::optional<std::string> fault = fault_of([&] {
    const FileSource written(path_);
    const FileDigests digests = hash_and_copy(written, nullptr, context);
    if (!digests.read_whole) throw Error("it cannot be read again");
    copy = {relative_path_, written.size(), digests.md5, digests.sha256};
  });
  if (fault) throw OutputError(fmt::format("cannot write {}: {}", path_.string(), *fault));
  if (!has_all_tables_) {
    warnings.push_back(
        fmt::format("the queryable copy holds only the first {} tables; the other exports hold all",
                    kMostCopiedTables));
  }
  if (rows_left_out_ > 0) {
    warnings.push_back(
        fmt::format("{} rows are too large for the queryable copy; the other exports hold them",
                    rows_left_out_));
  }
  return copy;
}

}  // namespace sqlcarve::output
