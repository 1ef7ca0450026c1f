#include "plugin/recover/recover.h"

#include <fmt/format.h>

#include <numeric>

#include "plugin/format/inferred_header.h"
#include "plugin/recover/live_rows.h"
#include "plugin/recover/salvage/column_order.h"
#include "plugin/recover/salvaged_rows.h"

namespace sqlcarve {

using namespace recovery;

namespace {

constexpr std::string_view kEncryptedExplanation =
    "the file looks encrypted: its bytes are as evenly spread as ciphertext";

constexpr std::string_view kNoWalExplanation =
    "the database is in WAL mode and has no WAL here, so one with later changes may have existed";

bool lacks_its_wal(const FileGroup& group, const Database& database) {
  return database.has_live_state() && database.pager().header().wal_mode &&
         std::ranges::none_of(
             group, [](const FoundFile& file) { return file.entry.kind == FileKind::kWal; });
}

DatabaseLayout layout_of(const Database& database, const SalvageResults& results,
                         const Context& context) {
  auto guessed = find_guessed_columns(database, results, context);
  const DatabaseHeader& header = database.pager().header();
  DatabaseLayout layout{header.page_size, header.encoding, {}, database.objects()};
  for (const auto& [table, origin] : results.tables()) {
    TableInfo& info = layout.tables.emplace_back(
        TableInfo{table->object.name, table->object.sql, origin, table->without_rowid});
    for (const Column& column : table->columns) info.columns.push_back(column.info);
    for (const size_t column : guessed[table]) info.columns.at(column).guessed = true;
  }
  return layout;
}

std::vector<PageKind> page_kinds_of(const Database& database) {
  std::vector<PageKind> kinds;
  Page page;
  for (uint32_t number = 1; number <= database.pager().file_page_count(); ++number) {
    PageKind kind = database.map().use(number).kind;
    if (!database.has_live_state() && database.pager().read(number, page)) {
      if (const auto btree = page.btree()) kind = page_kind_of(btree->type());
    }
    kinds.push_back(kind);
  }
  return kinds;
}

std::string explain_empty_result(const FileGroup& group, const Database& database,
                                 const SalvageResults& results, const DatabaseSummary& summary) {
  if (database.objects().empty() && looks_encrypted(*group.front().content)) {
    return std::string(kEncryptedExplanation);
  }
  if (results.free_bytes() == 0) return "there is no free space";
  if (results.free_space_is_zero() && summary.remnants == 0) {
    return fmt::format("the free space ({} bytes) is zeroed, as by secure delete or VACUUM",
                       results.free_bytes());
  }
  return fmt::format("the free space ({} bytes) holds {}", results.free_bytes(),
                     summary.remnants > 0       ? "pieces of text, but no row"
                     : !results.cells().empty() ? "only stale copies of live rows"
                                                : "no record and no text");
}

void warn_of_guessed_columns(const DatabaseLayout& layout, std::vector<std::string>& warnings) {
  for (const TableInfo& table : layout.tables) {
    std::string names;
    for (const ColumnInfo& column : table.columns) {
      if (column.guessed) names += fmt::format("{}\"{}\"", names.empty() ? "" : ", ", column.name);
    }
    if (names.empty()) continue;
    warnings.push_back(
        fmt::format("the table \"{}\" is borrowed from another file, and the order of its columns "
                    "{} is a guess: the values do not confirm it",
                    table.name, names));
  }
}

void warn_of_limits(const SalvageResults& results, std::vector<std::string>& warnings) {
  if (results.exhausted_pages() > 0) {
    warnings.push_back(fmt::format(
        "pages whose free space reached the limit of work and was not searched to its end: {}",
        results.exhausted_pages()));
  }
  if (results.chains().exhausted()) {
    warnings.emplace_back(
        "deleted rows share overflow pages beyond the limit; some chains were not followed");
  }
}

}  // namespace

DatabaseSummary recover_rows(const FileGroup& group, const RecoverOptions& options,
                             RecordStore& store, RowSink& sink, const Context& context) {
  DatabaseSummary summary;
  const std::unique_ptr<Database> database = Database::open(group, context, summary.warnings);
  if (!database) {
    static const DatabaseLayout kNoLayout;
    sink.begin(kNoLayout);
    const Source& content = *group.front().content;
    summary.explanation = content.size() == 0        ? "the file is empty"
                          : looks_encrypted(content) ? kEncryptedExplanation
                                                     : "the file holds no page";
    return summary;
  }
  const PageHints* hints = options.on_open ? options.on_open(*database) : nullptr;
  const SalvageResults results(*database, options.library, hints, store, context);
  store.close();
  const DatabaseLayout layout = layout_of(*database, results, context);
  if (options.on_tables) options.on_tables(*database, results.tables());
  sink.begin(layout);
  read_live_rows(*database, options, store, sink, summary, context);
  store.resolve(SalvagedValues(*database, results));
  const auto total = [&] {
    return std::accumulate(summary.rows.begin(), summary.rows.end(), uint64_t{0});
  };
  const uint64_t live_rows = total();
  report_salvaged_rows(*database, results, store, options, sink, summary, context);
  if (options.after_rows) options.after_rows(*database, summary);

  summary.pages = page_kinds_of(*database);
  summary.free_bytes = results.free_bytes();
  summary.fates.copies = results.copies();
  warn_of_limits(results, summary.warnings);
  if (total() > live_rows) warn_of_guessed_columns(layout, summary.warnings);
  if (total() == live_rows)
    summary.explanation = explain_empty_result(group, *database, results, summary);
  if (lacks_its_wal(group, *database)) {
    summary.explanation += summary.explanation.empty() ? "" : "; ";
    summary.explanation += kNoWalExplanation;
  }
  return summary;
}

}  // namespace sqlcarve
