#include "plugin/export/report/report_data.h"

#include <fmt/format.h>

#include <cmath>
#include <utility>

#include "plugin/export/io/paths.h"
#include "plugin/export/rows/history_lines.h"
#include "plugin/export/rows/row_location.h"
#include "plugin/values/times/epochs.h"

namespace sqlcarve::output {
namespace {

constexpr size_t kReportPartSize = size_t{2} << 20;
constexpr size_t kLongestShownText = size_t{64} << 10;
constexpr size_t kLongestShownBytes = 512;
// They lie in the file that every view of the database loads.
constexpr size_t kMostShownCommitsOrGaps = 5000;
constexpr int64_t kLargestExactInteger = (int64_t{1} << 53) - 1;

// JavaScript has one type of number, which holds neither every integer nor the type.
bool append_shown_number(TextBuffer& out, const Value& value) {
  if (value.kind == ValueKind::kReal && std::isfinite(value.real)) {
    (out << R"({"real":")").append_real(value.real);
  } else if (value.integer > kLargestExactInteger || value.integer < -kLargestExactInteger) {
    out << R"({"integer":")" << value.integer;
  } else {
    return false;
  }
  out << "\"}";
  return true;
}

bool append_shown_bytes(TextBuffer& out, const Value& value, const BatchBlobs& blobs) {
  if (value.kind == ValueKind::kText) {
    if (value.bytes.size() <= kLongestShownText) return false;
    const ByteView start = value.bytes.sub(0, kLongestShownText);
    append_json_string(out << R"({"start":)",
                       start.sub(0, valid_prefix(start, TextEncoding::kUtf8)).chars());
  } else if (const ExtractedBlob* blob = blobs.find(value)) {
    out << R"({"path":")" << blob->path << R"(","type":")" << blob->mime_type << '"';
  } else {
    out << (value.kind == ValueKind::kBlob ? R"({"hex":")" : R"({"text_hex":")");
    out.append_hex(value.bytes.clip(0, kLongestShownBytes));
    out << '"';
  }
  out << R"(,"size":)" << value.bytes.size() << '}';
  return true;
}

ValueOverride shown_form(const BatchBlobs& blobs) {
  return [&blobs](TextBuffer& out, const Value& value) {
    switch (value.kind) {
      case ValueKind::kInteger:
      case ValueKind::kReal:
        return append_shown_number(out, value);
      case ValueKind::kText:
      case ValueKind::kInvalidText:
      case ValueKind::kBlob:
        return append_shown_bytes(out, value, blobs);
      default:
        return false;
    }
  };
}

// The tree is given as text, which can be cut short, and which the page need not parse.
void append_shown_decodings(TextBuffer& out, std::span<const DecodedValue> values) {
  const auto start_of = [](std::string_view text) {
    const ByteView start = ByteView(text).clip(0, kLongestShownText);
    return start.sub(0, valid_prefix(start, TextEncoding::kUtf8)).chars();
  };
  JsonWriter json(out);
  TextBuffer text;
  json.open('{');
  for (const DecodedValue& value : values) {
    text.clear();
    append_decoded_text(text, {&value, 1});
    json.key(std::to_string(value.column)).open('{').field("formats", value.content.formats);
    json.field("text", start_of(text.view())).field("tree", start_of(value.content.value));
    if (value.is_cut) json.field("cut", true);
    if (std::max(text.size(), value.content.value.size()) > kLongestShownText)
      json.field("shortened", true);
    json.close('}');
  }
  json.close('}');
}

// What few rows have.
void append_shown_extras(TextBuffer& out, const Row& row, std::span<const DecodedValue> decoded,
                         const DatabaseLayout& layout, const ValueOverride& form) {
  std::string_view before = R"(,{")";
  const auto key = [&](std::string_view name) -> TextBuffer& {
    return out << std::exchange(before, R"(,")") << name << R"(":)";
  };
  const size_t start = out.size();
  if (!row.candidates.empty()) append_candidates(key("candidates"), row, layout);
  if (!decoded.empty()) append_shown_decodings(key("decoded"), decoded);
  if (row.deleted_row != 0)
    key("deleted_row") << '"' << row.family << '/' << row.deleted_row << '"';
  if (row.further_version) key("further_version") << "true";
  if (row.ended != nullptr) append_ending(key("ended"), *row.ended);
  if (row.newest != nullptr) {
    append_newest(key("newest"), *row.newest, form);
    JsonWriter(key("newest_columns"))
        .value(std::vector(row.newest->columns.begin(), row.newest->columns.end()));
  }
  if (out.size() > start) out << '}';
}

// JSON within a JavaScript string, so that a search can pass over it without parsing it.
void append_as_script_string(TextBuffer& out, std::string_view json) {
  out.reserve(json.size() + 2);
  out << '\'';
  size_t done = 0;
  size_t quote = json.find('\'');
  size_t backslash = json.find('\\');
  for (size_t at = std::min(quote, backslash); at != json.npos; at = std::min(quote, backslash)) {
    out << json.substr(done, at - done) << '\\';
    done = at;
    (at == quote ? quote : backslash) = json.find(json[at], at + 1);
  }
  out << json.substr(done) << '\'';
}

// A row is an array, in the order that report/rows.js names. A tab stands before each and nowhere
// else, so that a search can cut out the rows around its matches.
void append_shown_place(TextBuffer& out, const FileGroup& group, Region region,
                        const Place& place) {
  const Location location(group, place);
  out << ',' << static_cast<int>(region) << ',' << location.file << ',' << place.page << ','
      << place.offset << ',';
  append_json_number(out, location.image_offset);
  out << ',' << place.frame << ',' << place.commit << ',' << (location.unproven ? '1' : '0');
}

void append_shown_row(TextBuffer& out, const Row& row, const SheetSource& source,
                      const BatchDecodings& decodings, const ValueOverride& form) {
  append_json_values(out << "\t[", row.values, form);
  append_shown_place(out, source.group, row.region, row.place);
  out << ',' << static_cast<int>(row.status) << ',';
  const Value rowid{.kind = row.rowid ? ValueKind::kInteger : ValueKind::kNull,
                    .integer = row.rowid.value_or(0)};
  append_json_value(out, rowid, form);
  out << (!row.superseded ? ",null" : *row.superseded ? ",1" : ",0");
  out << ',' << static_cast<int>(row.fate) << ',' << static_cast<int>(row.fate_reason);
  if (row.time) {
    out << ",[" << row.time->column << ',' << row.time->time.milliseconds << ','
        << static_cast<int>(row.time->time.epoch) << ']';
  } else {
    out << ",null";
  }
  append_shown_extras(out, row, decodings.of(row), source.layout, form);
  out << "],";
}

void append_shown_remnant(TextBuffer& out, const Remnant& remnant, const FileGroup& group) {
  append_json_string(out << "\t[[", remnant.text);
  append_shown_place(out << ']', group, remnant.region, remnant.place);
  if (remnant.region == Region::kFts) {
    append_term_fields(out << ",null,null,null,null,null,null,{", remnant);
    out << '}';
  }
  out << "],";
}

}  // namespace

std::string report_data_path(const FileEntry& head) {
  return fmt::format("report/{:03}/{:06}", head.id / 1000, head.id);
}

ReportData::ReportData(const SheetSource& source)
    : source_(source), path_(report_data_path(source.group.front().entry)) {}

Commit ReportData::prepare(const SheetBatch& batch) {
  auto texts = std::make_shared<std::vector<TextBuffer>>();
  const ValueOverride form = shown_form(batch.blobs);
  TextBuffer out;
  for (const SheetRows& part : batch.parts) {
    if (!part.sheet->holds_evidence()) break;
    out.clear();
    for (const Row* row : part.rows) append_shown_row(out, *row, source_, batch.decodings, form);
    if (part.sheet->holds == Sheet::Holds::kRemnants) {
      for (const Remnant& remnant : batch.rows->remnants)
        append_shown_remnant(out, remnant, source_.group);
    }
    // Without the comma after the last row.
    append_as_script_string(texts->emplace_back(), out.view().substr(0, out.size() - 1));
  }
  return [this, &batch, texts] {
    for (size_t i = 0; i < texts->size(); ++i) add_rows(*batch.parts[i].sheet, (*texts)[i].view());
    if (batch.rows->history) add_history(*batch.rows->history);
  };
}

TextBuffer* ReportData::FirstLines::next() {
  if (count == kMostShownCommitsOrGaps) return nullptr;
  return &(text << (count++ == 0 ? "" : ",\n"));
}

void ReportData::add_history(const BatchHistory& history) {
  for (const DatedCommit& commit : history.commits) {
    if (TextBuffer* out = commits_.next()) append_commit(*out, commit, source_.group);
  }
  for (const Gap& gap : history.gaps) {
    if (TextBuffer* out = gaps_.next()) append_gap(*out, gap, source_.group, source_.layout);
  }
}

void ReportData::add_rows(const Sheet& sheet, std::string_view rows) {
  if (segments_.size() >= kReportPartSize) write_script(fmt::format("{}-{}", path_, ++parts_), "");
  std::vector<uint32_t>& parts = parts_of_sheet_[sheet.name];
  if (parts.empty() || parts.back() != parts_ + 1) parts.push_back(parts_ + 1);
  append_json_string(segments_ << (segments_.empty() ? "[" : ",\n["), sheet.name);
  segments_ << ',' << rows << ']';
}

void ReportData::write_script(const std::string& path, std::string_view fields) {
  OutputFile file(make_way(source_.folder, path + ".js"));
  file.write(fmt::format("sqlcarveLoaded(\"{}\",{{{}\"segments\":[\n", path, fields));
  file.write(segments_.view());
  file.write("]});\n");
  file.commit();
  segments_.clear();
}

void ReportData::finish(std::span<const std::string> file_lines, std::string_view database_line,
                        std::span<const PageKind> pages, std::span<const Readings> readings) {
  TextBuffer fields;
  JsonWriter json(fields);
  json.key("database").raw(database_line).key("files").open('[');
  for (const std::string& line : file_lines) json.raw(line);
  std::string letters;
  for (const PageKind kind : pages) letters += static_cast<char>('a' + static_cast<int>(kind));
  json.close(']').field("pages", letters).field("last_part", parts_ + 1).key("parts").open('[');
  for (const auto& [name, parts] : parts_of_sheet_) json.tuple(name, parts);
  json.close(']').key("readings").open('[');
  for (const Readings& sheet : readings) {
    json.open('[');
    for (size_t i = 0; i < sheet.size(); ++i) {
      if (sheet[i]) json.tuple(i, times::kEpochs.at(*sheet[i]).key);
    }
    json.close(']');
  }
  json.close(']');
  fields << R"(,"commits":[)" << commits_.text.view() << R"(],"gaps":[)" << gaps_.text.view()
         << "],";
  write_script(path_, fields.view());
}

}  // namespace sqlcarve::output
