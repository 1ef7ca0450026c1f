#include "plugin/export/rows/record_lines.h"

#include <utility>

#include "plugin/export/rows/history_lines.h"
#include "plugin/export/rows/row_location.h"

namespace sqlcarve::output {
namespace {

size_t likely_size(const RowBatch& batch) {
  constexpr size_t kBytesForRow = 440;
  constexpr size_t kBytesForValue = 12;
  size_t size = 0;
  for (const Row& row : batch.rows) {
    size += kBytesForRow;
    for (const Value& value : row.values) {
      size += kBytesForValue + (value.kind == ValueKind::kText ? value.bytes.size() : 0);
    }
  }
  return size;
}

ValueOverride leave_blanks(const BatchBlobs& blobs, std::vector<RecordLines::Blank>& blanks) {
  if (blobs.all().empty()) return {};
  return [&](TextBuffer& out, const Value& value) {
    const ExtractedBlob* blob = blobs.find(value);
    if (blob == nullptr) return false;
    out << R"({"sha256":")" << blob->sha256 << R"(","file":)";
    blanks.push_back({out.size(), blob->index});
    out << '}';
    return true;
  };
}

}  // namespace

void RecordLines::fill_blanks(std::span<const int64_t> blob_ids) {
  if (blanks.empty()) return;
  TextBuffer whole;
  size_t done = 0;
  for (const Blank& blank : std::exchange(blanks, {})) {
    whole << records.view().substr(done, blank.position - done) << blob_ids[blank.blob];
    done = blank.position;
  }
  whole << records.view().substr(done);
  records = std::move(whole);
}

RecordFormatter::RecordFormatter(const FileGroup& group, const DatabaseLayout& layout)
    : group_(group),
      layout_(layout),
      line_start_(R"({"database":)" + std::to_string(group.front().entry.id) + ',') {
  for (const TableInfo& table : layout.tables) {
    TextBuffer fields;
    JsonWriter json(fields);
    json.field("table", table.name);
    if (table.origin != TableOrigin::kLive) {
      json.field("table_origin", table.origin).field("table_index", table_fields_.size());
    }
    if (std::ranges::any_of(table.columns, &ColumnInfo::guessed))
      json.field("column_order_guessed", true);
    table_fields_.emplace_back(fields.view());
  }
}

void RecordFormatter::append_description(TextBuffer& out, const Row& row) const {
  if (row.table) {
    out << table_fields_.at(*row.table);
  } else {
    append_candidates(out << R"("table":null,"candidates":)", row, layout_);
  }
  out << R"(,"status":")" << name_of(row.status) << R"(","region":")" << name_of(row.region)
      << R"(","btree":")" << name_of(row.btree) << R"(","rowid":)";
  append_json_number(out, row.rowid);
  out << R"(,"superseded":)" << (!row.superseded ? "null" : *row.superseded ? "true" : "false");
  out << R"(,"fate":")" << name_of(row.fate) << R"(","fate_reason":")" << name_of(row.fate_reason)
      << R"(","family":)";
  append_json_number(out, unless_zero(row.family));
  if (row.deleted_row != 0) out << R"(,"deleted_row":)" << row.deleted_row;
}

void RecordFormatter::append_place(TextBuffer& out, const Place& place) const {
  const Location location(group_, place);
  out << R"(,"file":)" << location.file << R"(,"page":)" << place.page << R"(,"offset":)"
      << place.offset << R"(,"image_offset":)";
  append_json_number(out, location.image_offset);
  append_json_number(out << R"(,"frame":)", unless_zero(place.frame));
  append_json_number(out << R"(,"commit":)", unless_zero(place.commit));
  if (location.unproven) out << R"(,"unproven_page":true)";
}

RecordLines RecordFormatter::format(const RowBatch& batch, const BatchBlobs& blobs,
                                    const BatchDecodings& decodings) const {
  RecordLines lines;
  const ValueOverride extracted = leave_blanks(blobs, lines.blanks);
  TextBuffer& out = lines.records;
  out.reserve(likely_size(batch));
  for (const Row& row : batch.rows) {
    append_description(out << line_start_, row);
    append_place(out, row.place);
    if (row.time) append_row_time(out << R"(,"time":)", row, layout_);
    if (row.ended != nullptr) append_ending(out << R"(,"ended":)", *row.ended);
    (out << R"(,"hash":")").append_hex(row.hash);
    append_json_values(out << R"(","values":)", row.values, extracted);
    if (row.newest != nullptr) append_newest(out << R"(,"newest":)", *row.newest);
    if (const auto decoded = decodings.of(row); !decoded.empty()) {
      append_decoded(out << R"(,"decoded":)", decoded);
    }
    out << "}\n";
  }
  for (const Remnant& remnant : batch.remnants) {
    lines.remnants << line_start_ << R"("region":")" << name_of(remnant.region) << '"';
    append_place(lines.remnants, remnant.place);
    lines.remnants << R"(,"length":)" << remnant.length << R"(,"text":)";
    append_json_string(lines.remnants, remnant.text);
    if (remnant.region == Region::kFts) append_term_fields(lines.remnants << ',', remnant);
    lines.remnants << "}\n";
  }
  if (!batch.history) return lines;
  for (const DatedCommit& commit : batch.history->commits) {
    append_commit(lines.commits, commit, group_);
    lines.commits << '\n';
  }
  for (const Gap& gap : batch.history->gaps) {
    append_gap(lines.gaps, gap, group_, layout_);
    lines.gaps << '\n';
  }
  return lines;
}

}  // namespace sqlcarve::output
