#include "plugin/export/timeline/timeline.h"

#include <fmt/format.h>

#include "plugin/base/source.h"
#include "plugin/base/text.h"
#include "plugin/export/io/lines.h"
#include "plugin/export/rows/history_lines.h"
#include "plugin/export/rows/row_location.h"
#include "plugin/export/sheets/csv.h"
#include "plugin/export/timeline/row_summary.h"
#include "plugin/values/times/epochs.h"

namespace sqlcarve::output {
namespace {

// Timesketch needs the first three.
constexpr std::string_view kTimelineHeader =
    "datetime,timestamp_desc,message,fate,database,table,file_sha256,offset,image_offset,"
    "not_before,not_after,basis\r\n";

void append_one_line_field(TextBuffer& out, std::string_view text) {
  std::string line = to_utf8(ByteView(text), TextEncoding::kUtf8);
  std::ranges::replace_if(
      line, [](char byte) { return static_cast<uint8_t>(byte) < ' '; }, ' ');
  append_csv_text(out << ',', line);
}

void append_sorting_time(TextBuffer& out, int64_t milliseconds) {
  out << times::IsoText(milliseconds, times::IsoText::Form::kFixedWidth).view();
}

// A row's own time has a line already, and says nothing more of its deletion.
bool dates_a_deletion(const TimeBounds& when) {
  return when.not_after || (when.not_before && when.not_before->basis != TimeBasis::kOwnTime);
}

// A deletion stands at the latest time that it can have had. `event` has the fields from `message`
// to `image_offset`.
void append_deletion(TextBuffer& out, const TimeBounds& when, std::string_view event) {
  append_sorting_time(out, (when.not_after ? when.not_after : when.not_before)->milliseconds);
  append_one_line_field(out,
                        when.not_after ? "deleted, at the latest" : "deleted, at the earliest");
  out << event;
  for (const std::optional<TimeBound>& bound : {when.not_before, when.not_after}) {
    out << ',';
    if (bound) append_sorting_time(out, bound->milliseconds);
  }
  out << ',' << joined_names(when.bases()) << "\r\n";
}

void append_origin(TextBuffer& out, const SheetSource& source, std::optional<uint32_t> table) {
  const FileEntry& head = source.group.front().entry;
  append_one_line_field(out, head.name.value_or(head.path));
  append_one_line_field(out, table ? source.layout.tables.at(*table).name : "");
}

// The rows that are recovered have lines of their own.
void append_gap_lines(TextBuffer& out, const SheetSource& source, std::span<const Gap> gaps) {
  for (const Gap& gap : gaps) {
    if (!gap.ended || !dates_a_deletion(gap.ended->when) || gap.recovered == gap.rowids.size())
      continue;
    TextBuffer event;
    append_one_line_field(event, fmt::format("rowids {} to {}, of which {} are recovered",
                                             gap.rowids.first, gap.rowids.last, gap.recovered));
    append_origin(event << ",missing", source, gap.table);
    event << ',' << source.group.front().entry.sha256 << ",,";
    append_deletion(out, gap.ended->when, event.view());
  }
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

void append_timeline_lines(TextBuffer& out, const SheetSource& source, const SheetBatch& batch,
                           const SheetRows& part) {
  const Sheet& sheet = *part.sheet;
  if (sheet.holds == Sheet::Holds::kGaps) append_gap_lines(out, source, batch.rows->history->gaps);
  std::vector<std::string> names;
  for (size_t i = 0; i < sheet.width; ++i) {
    const std::string* name = column_name(source.layout, sheet.table, i);
    names.push_back(name != nullptr ? *name : "column " + std::to_string(i + 1));
  }
  TextBuffer origin;
  append_origin(origin, source, sheet.table);
  TextBuffer event;
  for (const Row* row : part.rows) {
    const bool has_deletion = row->fate == Fate::kDeleted && !row->further_version &&
                              row->ended != nullptr && dates_a_deletion(row->ended->when);
    if (!row->time && !has_deletion) continue;
    event.clear();
    append_one_line_field(event, row_summary(*row, names, batch.decodings.of(*row)));
    event << ',' << name_of(row->fate) << origin.view() << ','
          << source.group.at(row->place.part).entry.sha256 << ',' << row->place.offset << ',';
    if (const auto in_image = Location(source.group, row->place).image_offset) event << *in_image;
    if (row->time) {
      const auto [time, column] = *row->time;
      append_sorting_time(out, time.milliseconds);
      append_one_line_field(
          out, names.at(column) + ", read as " + std::string(times::kEpochs.at(time.epoch).name));
      out << event.view() << ",,,\r\n";
    }
    if (has_deletion) append_deletion(out, row->ended->when, event.view());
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
