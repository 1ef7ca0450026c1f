#include "plugin/export/timeline/timeline.h"

#include "plugin/base/source.h"
#include "plugin/base/text.h"
#include "plugin/export/io/lines.h"
#include "plugin/export/rows/row_location.h"
#include "plugin/export/sheets/csv.h"
#include "plugin/export/timeline/row_summary.h"
#include "plugin/model/names.h"

namespace sqlcarve::output {
namespace {

// Timesketch needs the first three.
constexpr std::string_view kTimelineHeader =
    "datetime,timestamp_desc,message,fate,database,table,file_sha256,offset,image_offset\r\n";

// Its first, though an expiry only if it has no other.
std::optional<RowTime> time_of_row(const Row& row, const Readings& readings,
                                   std::span<const std::string> names) {
  std::optional<RowTime> expiry;
  for (uint32_t i = 0; i < std::min(readings.size(), row.values.size()); ++i) {
    std::optional<Time> time = times::iso_time_in(row.values[i]);
    if (!time && readings[i]) time = times::time_in(row.values[i], *readings[i]);
    if (!time) continue;
    if (ascii_lower(names[i]).find("expir") == std::string::npos) return RowTime{*time, i};
    if (!expiry) expiry = RowTime{*time, i};
  }
  return expiry;
}

void append_one_line_field(TextBuffer& out, std::string_view text) {
  std::string line = to_utf8(ByteView(text), TextEncoding::kUtf8);
  std::ranges::replace_if(
      line, [](char byte) { return static_cast<uint8_t>(byte) < ' '; }, ' ');
  append_csv_text(out << ',', line);
}

struct TimelineLine {
  uint64_t time = 0;  // The digits of its text, from the year to the millisecond.
  uint64_t offset = 0;
  uint64_t size = 0;

  auto operator<=>(const TimelineLine&) const = default;
};

std::pmr::vector<TimelineLine> sorted_lines(const std::filesystem::path& path,
                                            const Context& context) {
  std::pmr::vector<TimelineLine> lines(context.memory);
  uint64_t offset = 0;
  for_each_line(path, [&](std::string_view text) {
    context.check_cancelled();
    TimelineLine line{.offset = offset, .size = text.size() + 1};
    for (const char digit : text.substr(0, text.find('+'))) {
      if (digit >= '0' && digit <= '9') line.time = 10 * line.time + (digit - '0');
    }
    offset += line.size;
    lines.push_back(line);
  });
  std::ranges::sort(lines);
  return lines;
}

}  // namespace

void append_timeline_lines(TextBuffer& out, const SheetSource& source, const SheetRows& part,
                           const BatchDecodings& decodings, const Readings& readings) {
  const Sheet& sheet = *part.sheet;
  std::vector<std::string> names;
  for (const ColumnInfo& column : declared_columns(sheet, source.layout)) {
    names.push_back(column.name);
  }
  while (names.size() < sheet.width) names.push_back("column " + std::to_string(names.size() + 1));
  const FileEntry& head = source.group.front().entry;
  TextBuffer origin;
  append_one_line_field(origin, head.name.value_or(head.path));
  append_one_line_field(origin, sheet.table ? source.layout.tables.at(*sheet.table).name : "");
  for (const Row* row : part.rows) {
    const std::optional<RowTime> found = time_of_row(*row, readings, names);
    if (!found) continue;
    out << times::IsoText(found->time.milliseconds, times::IsoText::Form::kFixedWidth).view();
    append_one_line_field(out, names[found->column] + ", read as " +
                                   std::string(times::kEpochs[found->time.epoch].name));
    append_one_line_field(out, row_summary(*row, names, decodings.of(*row)));
    out << ',' << name_of(row->fate) << origin.view() << ','
        << source.group.at(row->place.part).entry.sha256 << ',' << row->place.offset << ',';
    if (const auto in_image = Location(source.group, row->place).image_offset) out << *in_image;
    out << "\r\n";
  }
}

void write_timeline(const std::filesystem::path& unsorted, const std::filesystem::path& path,
                    const Context& context) {
  constexpr uint64_t kLargestRead = uint64_t{1} << 20;
  const std::pmr::vector<TimelineLine> lines = sorted_lines(unsorted, context);
  const FileSource source(unsorted);
  OutputFile file(path);
  file.write(kByteOrderMark);
  file.write(kTimelineHeader);
  Bytes text;
  for (auto line = lines.begin(); line != lines.end();) {
    context.check_cancelled();
    // A table is often in the order of its times already.
    const uint64_t start = line->offset;
    uint64_t size = 0;
    for (; line != lines.end() && line->offset == start + size && size < kLargestRead; ++line) {
      size += line->size;
    }
    text.resize(size);
    if (!source.read(start, text)) throw Error("cannot read " + unsorted.string());
    file.write(text);
  }
  file.commit();
}

}  // namespace sqlcarve::output
