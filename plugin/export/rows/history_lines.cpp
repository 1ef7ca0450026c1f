#include "plugin/export/rows/history_lines.h"

#include "plugin/values/times/epochs.h"

namespace sqlcarve::output {
namespace {

void write_bound(JsonWriter& json, std::string_view name, const std::optional<TimeBound>& bound) {
  json.field_or_null(name, bound ? times::IsoText(bound->milliseconds).view() : "");
}

void write_bounds(JsonWriter& json, const TimeBounds& bounds) {
  write_bound(json, "not_before", bounds.not_before);
  write_bound(json, "not_after", bounds.not_after);
  json.field("basis", bounds.bases());
}

void write_ending(JsonWriter& json, const Ending& ending) {
  json.open('{')
      .field("file", ending.file)
      .field("commit", unless_zero(ending.commit))
      .field("frame", unless_zero(ending.frame));
  write_bounds(json, ending.when);
  json.close('}');
}

void write_changes(JsonWriter& json, const TableChangeList& list) {
  json.field("table", list.table);
  if (!list.has_rowids) {
    json.counts<Change>("counts", list.counts);
    return;
  }
  for (size_t kind = 0; kind < kChangeCount; ++kind)
    write_runs(json.key(name_of(static_cast<Change>(kind))), list.rowids[kind]);
}

}  // namespace

const std::string* column_name(const DatabaseLayout& layout, std::optional<uint32_t> table,
                               size_t position) {
  if (!table || position >= layout.tables.at(*table).columns.size()) return nullptr;
  return &layout.tables[*table].columns[position].name;
}

void append_row_time(TextBuffer& out, const Row& row, const DatabaseLayout& layout) {
  const auto [time, position] = *row.time;
  out << R"({"value":")" << times::IsoText(time.milliseconds).view() << R"(","column":)";
  if (const std::string* name = column_name(layout, row.table, position)) {
    append_json_string(out, *name);
  } else {
    out << R"(null,"position":)" << position;
  }
  out << R"(,"epoch":")" << times::kEpochs.at(time.epoch).key << R"("})";
}

void append_ending(TextBuffer& out, const Ending& ending) {
  JsonWriter json(out);
  write_ending(json, ending);
}

void write_runs(JsonWriter& json, std::span<const RowidRun> runs) {
  json.open('[');
  for (const RowidRun& run : runs) json.tuple(run.first, run.last);
  json.close(']');
}

void write_referrers(JsonWriter& json, const Gap& gap, const DatabaseLayout& layout) {
  json.open('[');
  for (const Referrers& each : gap.referenced_by) {
    const TableInfo& table = layout.tables.at(each.table);
    json.open('{')
        .field("table", table.name)
        .field("column", table.columns.at(each.column).name)
        .field("rows", each.rows)
        .close('}');
  }
  json.close(']');
}

void append_commit(TextBuffer& out, const DatedCommit& commit, const FileGroup& group) {
  JsonWriter json(out);
  json.open('{')
      .field("database", group.front().entry.id)
      .field("file", group.at(commit.part).entry.id)
      .field("commit", commit.number)
      .field("frame", commit.frame)
      .field("complete", commit.complete);
  write_bounds(json, commit.when);
  json.objects("changes", commit.changes,
               [&](const TableChangeList& list) { write_changes(json, list); });
  json.close('}');
}

void append_gap(TextBuffer& out, const Gap& gap, const FileGroup& group,
                const DatabaseLayout& layout) {
  const TableInfo& table = layout.tables.at(gap.table);
  JsonWriter json(out);
  json.open('{')
      .field("database", group.front().entry.id)
      .field("table", table.name)
      .field("first", gap.rowids.first)
      .field("last", gap.rowids.last)
      .field("recovered", gap.recovered)
      .field("basis", gap.bases())
      .field("counter", gap.counter);
  write_bound(json, "made_not_before", gap.made.not_before);
  write_bound(json, "made_not_after", gap.made.not_after);
  if (gap.made.is_known()) json.field("made_column", table.columns.at(gap.made_column).name);
  write_referrers(json.key("referenced_by"), gap, layout);
  if (gap.ended) write_ending(json.key("ended"), *gap.ended);
  json.close('}');
}

}  // namespace sqlcarve::output
