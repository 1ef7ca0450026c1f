#include "plugin/export/group_export.h"

#include <fmt/format.h>

#include <numeric>

#include "plugin/export/blobs.h"
#include "plugin/export/header_fields.h"
#include "plugin/export/manifest.h"
#include "plugin/export/timeline/timeline.h"
#include "plugin/model/internal_tables.h"

namespace sqlcarve::output {
namespace {

size_t memory_held_by(const RowBatch& batch) {
  size_t bytes = 0;
  for (const Row& row : batch.rows) {
    bytes += sizeof row;
    for (const Value& value : row.values) {
      bytes += sizeof value + (value.prefix != nullptr ? *value.prefix : value).bytes.size();
    }
  }
  return bytes;
}

void write_layout(JsonWriter& json, const DatabaseLayout& layout) {
  json.field("page_size", unless_zero(layout.page_size)).field("encoding", layout.encoding);
  json.objects("tables", layout.tables, [&](const TableInfo& table) {
    json.field("name", table.name)
        .field("origin", table.origin)
        .field("without_rowid", table.without_rowid)
        .field("sql", table.sql);
    json.objects("columns", table.columns, [&](const ColumnInfo& column) {
      json.field("name", column.name)
          .field("type", column.declared_type)
          .field("primary_key", column.primary_key);
      if (column.guessed) json.field("guessed", true);
    });
  });
  json.objects("schema", layout.schema, [&](const SchemaObject& object) {
    json.field("type", object.type)
        .field("name", object.name)
        .field("table", object.table_name)
        .field("root_page", object.root_page)
        .field_or_null("sql", object.sql);
  });
}

}  // namespace

GroupExport::GroupExport(const StoredGroup& group, const ExportOptions& options,
                         const ExportListener& listener, SharedFiles& shared, InTurn in_turn)
    : group_(group),
      options_(options),
      listener_(listener),
      shared_(shared),
      in_turn_(std::move(in_turn)),
      database_{.id = group.database} {}

void GroupExport::begin(const DatabaseLayout& layout) {
  layout_ = layout;
  internal_ = internal_tables(layout_);
  sheet_list_ = std::make_unique<SheetList>(layout_);
  for (const Sheet* sheet : sheet_list_->declared()) count_of(*sheet);
  const SheetSource source{options_.folder, group_.files, layout_, *sheet_list_};
  if (options_.formats.jsonl || listener_.on_rows) {
    formatter_ = std::make_unique<RecordFormatter>(group_.files, layout_);
  }
  if (options_.formats.sqlite) copy_ = std::make_unique<SqliteCopy>(source);
  if (options_.formats.csv) csv_ = std::make_unique<CsvFiles>(source);
  if (group_.in_report) report_ = std::make_unique<ReportData>(source);
}

Commit GroupExport::prepare(std::shared_ptr<const RowBatch> rows) {
  const auto batch = std::make_shared<const SheetBatch>(SheetBatch{
      rows, BatchBlobs(*rows), BatchDecodings(*rows), split_by_sheet(*rows, *sheet_list_)});
  const auto lines = std::make_shared<RecordLines>(
      formatter_ ? formatter_->format(*rows, batch->blobs, batch->decodings) : RecordLines());
  std::vector<Commit> own_writes;
  for (SheetWriter* writer : std::array<SheetWriter*, 3>{copy_.get(), csv_.get(), report_.get()}) {
    if (writer != nullptr) own_writes.push_back(writer->prepare(*batch));
  }
  const auto timeline = std::make_shared<const TextBuffer>(timeline_lines(*batch));
  // The rows are let go before the turn comes, unless it needs them.
  const auto kept = listener_.on_rows || !batch->blobs.all().empty() ? batch : nullptr;
  const size_t bytes = lines->size() + timeline->size() + (kept ? memory_held_by(*rows) : 0);
  return [this, batch, lines, timeline, kept, bytes, own_writes = std::move(own_writes)] {
    count(*batch);
    for (const Commit& write : own_writes) write();
    in_turn_(bytes, [this, kept, lines, timeline] {
      write_shared(kept.get(), *lines);
      shared_.append(Stream::kTimeline, timeline->view());
    });
  };
}

GroupExport::SheetCount& GroupExport::count_of(const Sheet& sheet) {
  const auto [position, is_new] = count_positions_.emplace(&sheet, counts_.size());
  if (is_new)
    counts_.push_back({.sheet = &sheet, .is_internal = sheet.table && internal_.at(*sheet.table)});
  return counts_[position->second];
}

void GroupExport::count(const SheetBatch& batch) {
  database_.remnants += batch.rows->remnants.size();
  undecoded_ += batch.decodings.beyond_limits();
  needing_dictionary_ += batch.decodings.needing_dictionary();
  for (const SheetRows& part : batch.parts) {
    if (!part.sheet->holds_evidence()) continue;
    SheetCount& count = count_of(*part.sheet);
    for (const Row* row : part.rows) {
      ++count.rows[static_cast<size_t>(row->status)];
      ++database_.rows[static_cast<size_t>(row->status)];
      const auto is_internal = [&](uint32_t table) { return internal_.at(table); };
      const bool fits_only_internal = !row->table && !row->candidates.empty() &&
                                      std::ranges::all_of(row->candidates, is_internal);
      if (row->further_version || fits_only_internal) continue;
      ++count.fates[static_cast<size_t>(row->fate)];
      if (row->fate == Fate::kDeleted) ++count.deleted_by_family[row->family];
    }
  }
  if (batch.rows->history) count(*batch.rows->history);
}

// The report reads a column as the first batch did that found times in it.
void GroupExport::count(const BatchHistory& history) {
  for (const auto& [table, columns] : history.readings) {
    Readings& readings = count_of(sheet_list_->sheet_for(table, columns.size())).readings;
    readings.resize(columns.size());
    for (size_t i = 0; i < columns.size(); ++i) {
      if (!readings[i]) readings[i] = columns[i];
    }
  }
  HistoryCounts& counts = database_.history;
  counts.commits += history.commits.size();
  counts.gaps += history.gaps.size();
  for (const Gap& gap : history.gaps) {
    counts.missing_rows += gap.rowids.size();
    counts.missing_rows_recovered += gap.recovered;
  }
}

TextBuffer GroupExport::timeline_lines(const SheetBatch& batch) const {
  TextBuffer lines;
  if (!csv_) return lines;
  for (const SheetRows& part : batch.parts) {
    if (part.sheet->table && internal_.at(*part.sheet->table)) continue;
    append_timeline_lines(lines, {options_.folder, group_.files, layout_, *sheet_list_}, batch,
                          part);
  }
  return lines;
}

void GroupExport::write_shared(const SheetBatch* batch, RecordLines& lines) {
  if (batch != nullptr) {
    std::vector<int64_t> ids;
    for (const ExtractedBlob& blob : batch->blobs.all()) {
      ids.push_back(store_blob(blob, group_.files, layout_, options_.folder, shared_));
    }
    lines.fill_blanks(ids);
    if (listener_.on_rows) {
      listener_.on_rows({group_.files, layout_, *batch->rows, lines.records.view()});
    }
  }
  shared_.append(Stream::kRecords, lines.records.view());
  shared_.append(Stream::kRemnants, lines.remnants.view());
  shared_.append(Stream::kCommits, lines.commits.view());
  shared_.append(Stream::kGaps, lines.gaps.view());
}

void GroupExport::describe_sheet(JsonWriter& json, const SheetCount& count) const {
  const Sheet& sheet = *count.sheet;
  json.field("name", sheet.name)
      .field("table_index", sheet.table)
      .field("holds_remnants", sheet.holds == Sheet::Holds::kRemnants)
      .field("width", sheet.width)
      .field("prefix", sheet.prefix)
      .counts<RowStatus>("rows", count.rows)
      .counts<Fate>("fates", count.fates)
      .field("internal", count.is_internal)
      .field_or_null("csv", csv_ ? csv_->path_of(sheet) : "");
}

void GroupExport::describe(const DatabaseSummary& summary, const Context& context) {
  std::array<uint64_t, static_cast<size_t>(PageKind::kDamaged) + 1> pages{};
  for (const PageKind kind : summary.pages) ++pages.at(static_cast<size_t>(kind));
  JsonWriter json(line_);
  write_database_fields(json.open('{'), database_);
  json.field("live_rows_reported", group_.report_live)
      .field("free_bytes", summary.free_bytes)
      .counts<PageKind>("pages", pages);
  write_header_fields(json, group_.files, context);
  write_layout(json, layout_);
  json.objects("sheets", counts_, [&](const SheetCount& count) { describe_sheet(json, count); });
  json.close('}');
}

void GroupExport::finish(DatabaseSummary summary, const Context& context) {
  if (!sheet_list_) begin({});
  database_.explanation = std::move(summary.explanation);
  database_.warnings = std::move(summary.warnings);
  if (undecoded_ > 0) {
    database_.warnings.push_back(
        fmt::format("values that were not decoded, as they unpack beyond the limit of size ({} MiB "
                    "at most) or of depth ({} levels): {}",
                    kLargestDecoding >> 20, kDeepestDecoding, undecoded_));
  }
  if (needing_dictionary_ > 0) {
    database_.warnings.push_back(
        fmt::format("values that were not decoded, as Zstandard packed them with a dictionary that "
                    "is not in the database: {}",
                    needing_dictionary_));
  }
  database_.fates = summary.fates;
  database_.family = std::move(summary.family);
  if (copy_) database_.copy = copy_->finish(database_.warnings, context);
  if (csv_) csv_->finish();
  describe(summary, context);
  if (!report_) return;
  std::vector<Readings> readings;
  readings.reserve(counts_.size());
  for (const SheetCount& count : counts_) readings.push_back(count.readings);
  report_->finish(group_.lines, line_.view(), summary.pages, readings);
  report_.reset();
}

std::vector<std::string> GroupExport::main_tables() const {
  constexpr size_t kMostNames = 4;
  constexpr size_t kLongestName = 40;
  std::multimap<uint64_t, std::string_view, std::greater<>> by_size;
  for (const SheetCount& count : counts_) {
    if (!count.sheet->table) continue;
    const std::string_view name = layout_.tables.at(*count.sheet->table).name;
    const uint64_t rows = std::reduce(count.rows.begin(), count.rows.end());
    if (rows > 0 && !name.starts_with("sqlite_")) by_size.emplace(rows, name);
  }
  std::vector<std::string> names;
  for (const auto& [rows, name] : by_size) {
    if (names.size() < kMostNames) names.emplace_back(name.substr(0, kLongestName));
  }
  return names;
}

std::vector<DeletedInSheet> GroupExport::deleted_by_sheet() const {
  std::vector<DeletedInSheet> found;
  for (size_t position = 0; position < counts_.size(); ++position) {
    const SheetCount& count = counts_[position];
    if (count.is_internal) continue;
    for (const auto& [family, rows] : count.deleted_by_family) {
      DeletedInSheet& entry = found.emplace_back(DeletedInSheet{position, {}, family, rows});
      if (count.sheet->table) entry.table = layout_.tables.at(*count.sheet->table).name;
    }
  }
  return found;
}

void GroupExport::publish() {
  shared_.add_database(database_, line_.view());
  if (group_.in_report)
    list_in_report(group_, &database_, main_tables(), shared_, deleted_by_sheet());
}

}  // namespace sqlcarve::output
