// timeline.csv: the rows of all databases that have a time, and their deletions,
// for Timesketch and spreadsheets.
#pragma once

#include "plugin/base/context.h"
#include "plugin/export/sheets/sheet_writer.h"

namespace sqlcarve::output {

// A line for each time of the part's rows or gaps, with no line end within it.
void append_timeline_lines(TextBuffer& out, const SheetSource& source, const SheetBatch& batch,
                           const SheetRows& part);

// Writes the lines of the file `unsorted` in the order of their times. Throws Error.
void write_timeline(const std::filesystem::path& unsorted, const std::filesystem::path& path,
                    const Context& context);

}  // namespace sqlcarve::output
