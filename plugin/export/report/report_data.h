// The files that the report loads when a database is opened. They are scripts that hold nothing
// but one call with data, since a page that is opened from disk may load scripts but not fetch.
#pragma once

#include "plugin/export/io/text_buffer.h"
#include "plugin/export/sheets/sheet_writer.h"
#include "plugin/model/batch_history.h"

namespace sqlcarve::output {

// Without the ".js", and relative to the output folder.
std::string report_data_path(const FileEntry& head);

// One database's rows, in parts that are each small enough to load without a pause.
class ReportData final : public SheetWriter {
 public:
  explicit ReportData(const SheetSource& source);

  Commit prepare(const SheetBatch& batch) override;
  // Takes the database's lines of files.jsonl and of databases.jsonl, and the readings of each
  // sheet that the latter lists.
  void finish(std::span<const std::string> file_lines, std::string_view database_line,
              std::span<const PageKind> pages, std::span<const Readings> readings);

 private:
  // The first lines of commits.jsonl or gaps.jsonl, with commas between them.
  struct FirstLines {
    TextBuffer text;
    size_t count = 0;

    // Null once there are enough.
    TextBuffer* next();
  };

  void add_history(const BatchHistory& history);
  void add_rows(const Sheet& sheet, std::string_view rows);
  void write_script(const std::string& path, std::string_view fields);

  const SheetSource source_;
  const std::string path_;
  TextBuffer segments_;  // Not yet in a part.
  FirstLines commits_;
  FirstLines gaps_;
  uint32_t parts_ = 0;
  // The parts, from 1, that hold rows of each sheet. The last part is in the database's own file.
  std::map<std::string, std::vector<uint32_t>> parts_of_sheet_;
};

}  // namespace sqlcarve::output
