// A row, remnant, commit or gap as a line of its sheet: the evidence's values, then ours.
#pragma once

#include <array>
#include <functional>

#include "plugin/export/sheets/record_list.h"
#include "plugin/export/sheets/sheet_writer.h"

namespace sqlcarve::output {

// Each follows Sheet::prefix.
inline constexpr auto kRowColumns = std::to_array<std::string_view>({"status",
                                                                     "lost",
                                                                     "rowid",
                                                                     "superseded",
                                                                     "btree",
                                                                     "candidates",
                                                                     "hash",
                                                                     "region",
                                                                     "file",
                                                                     "page",
                                                                     "offset",
                                                                     "image_offset",
                                                                     "frame",
                                                                     "commit",
                                                                     "unproven_page",
                                                                     "fate",
                                                                     "fate_reason",
                                                                     "family",
                                                                     "deleted_row",
                                                                     "newest",
                                                                     "decoded_text",
                                                                     "decoded",
                                                                     "time",
                                                                     "time_column",
                                                                     "time_epoch",
                                                                     "ended_file",
                                                                     "ended_commit",
                                                                     "ended_frame",
                                                                     "ended_not_before",
                                                                     "ended_not_after",
                                                                     "ended_basis"});
// The last of those, which the copy leaves out where a table is too wide for them.
inline constexpr size_t kOptionalColumnCount = 16;
inline constexpr auto kRemnantColumns = std::to_array<std::string_view>(
    {"length", "region", "file", "page", "offset", "image_offset", "frame", "commit",
     "unproven_page", "table", "column", "rowid", "missing_terms", "in_order"});
// These two have no prefix, since their sheets have no columns of the evidence.
inline constexpr auto kCommitColumns = std::to_array<std::string_view>(
    {"file", "commit_number", "frame", "complete", "not_before", "not_after", "basis", "table_name",
     "inserted", "updated", "deleted", "inserted_rowids", "updated_rowids", "deleted_rowids"});
inline constexpr auto kGapColumns = std::to_array<std::string_view>(
    {"table_name", "first", "last", "recovered", "basis", "counter", "made_not_before",
     "made_not_after", "made_column", "referenced_by", "ended_file", "ended_commit", "ended_frame",
     "ended_not_before", "ended_not_after", "ended_basis"});
// In the copy alone, for a table that is wider than SQLite allows.
inline constexpr std::string_view kMoreValuesColumn = "more_values";

// The views in `own` last for the call.
using LineVisitor =
    std::function<void(std::span<const Value> evidence, std::span<const Value> own)>;

void for_each_sheet_line(const SheetSource& source, const SheetBatch& batch, const SheetRows& part,
                         const LineVisitor& visit);

}  // namespace sqlcarve::output
