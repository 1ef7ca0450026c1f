#include "plugin/cli/closing_summary.h"

#include <fmt/format.h>

#include <initializer_list>

#include "plugin/cli/console.h"

namespace sqlcarve::cli {
namespace {

struct Count {
  uint64_t number;
  const char* one;
  const char* many = one;
};

std::string with_commas(uint64_t number) {
  if (number < 1000) return std::to_string(number);
  return fmt::format("{},{:03}", with_commas(number / 1000), number % 1000);
}

std::string list_of(std::initializer_list<Count> counts) {
  std::string text;
  for (const Count& count : counts) {
    if (count.number == 0) continue;
    text += fmt::format("{}{} {}", text.empty() ? "" : ", ", with_commas(count.number),
                        count.number == 1 ? count.one : count.many);
  }
  return text.empty() ? "none" : text;
}

std::string line(std::string_view label, std::string_view text) {
  return fmt::format("{:<14}{}\n", label, text);
}

std::string row_lines(const sqlcarve_summary& summary) {
  // Results of release 0.1.0 have no fates, and a recovered row need not be a deleted one.
  if (summary.has_fates == 0) {
    return line("Rows:", list_of({{summary.recovered_rows, "recovered"},
                                  {summary.partial_rows, "partial"},
                                  {summary.live_rows, "live"},
                                  {summary.undetermined_rows, "undetermined"}}));
  }
  return line("Deleted rows:",
              summary.deleted_rows > 0 ? with_commas(summary.deleted_rows) : "none") +
         line("Other rows:",
              list_of({{summary.changed_rows, "older version", "older versions"},
                       {summary.file_deleted_rows, "in a deleted file", "in deleted files"},
                       {summary.present_rows, "present"},
                       {summary.unknown_rows, "of unknown fate"},
                       {summary.internal_rows, "internal to SQLite"}}));
}

}  // namespace

std::string closing_summary(const sqlcarve_summary& summary, sqlcarve_status status,
                            const std::string& output_folder) {
  std::string text = line("Searched:", size_text(summary.searched_bytes));
  text += line("Files:", list_of({{summary.databases, "database", "databases"},
                                  {summary.wals, "WAL", "WALs"},
                                  {summary.journals, "journal", "journals"},
                                  {summary.page_files, "set of loose pages", "sets of loose pages"},
                                  {summary.blobs, "extracted blob", "extracted blobs"}}));
  text += row_lines(summary);
  if (summary.missing_rows > 0) {
    text += line("Missing rows:", fmt::format("{} in {} in the rowids; {} of them recovered",
                                              with_commas(summary.missing_rows),
                                              list_of({{summary.gaps, "gap", "gaps"}}),
                                              with_commas(summary.missing_rows_recovered)));
  }
  if (summary.remnants > 0) {
    text += line("Remnants:", list_of({{summary.remnants, "piece of text", "pieces of text"}}));
  }
  for (size_t index = 0; index < summary.note_count; ++index) {
    text += line("Note:", summary.notes[index]);
  }
  if (summary.warnings > 0) text += line("Warnings:", with_commas(summary.warnings));
  if (summary.unreadable_bytes > 0) {
    text += line("INCOMPLETE:", size_text(summary.unreadable_bytes) + " could not be read");
  } else if (status == SQLCARVE_INCOMPLETE) {
    text += line("INCOMPLETE:", "some evidence is unreadable or failed verification");
  }
  text += line("Results:", safe(output_folder));
  if (summary.report != nullptr) text += line("Report:", safe(summary.report));
  return text;
}

}  // namespace sqlcarve::cli
