// The lines of commits.jsonl and gaps.jsonl, and the fields of a record that hold times.
#pragma once

#include "plugin/export/io/json.h"
#include "plugin/model/batch_history.h"

namespace sqlcarve::output {

// The name of the column at `position`, or null where the row's table does not tell.
const std::string* column_name(const DatabaseLayout& layout, std::optional<uint32_t> table,
                               size_t position);

// Each of these is a JSON object.
void append_row_time(TextBuffer& out, const Row& row, const DatabaseLayout& layout);
void append_ending(TextBuffer& out, const Ending& ending);
void append_commit(TextBuffer& out, const DatedCommit& commit, const FileGroup& group);
void append_gap(TextBuffer& out, const Gap& gap, const FileGroup& group,
                const DatabaseLayout& layout);

// Each of these is a JSON array.
void write_runs(JsonWriter& json, std::span<const RowidRun> runs);
void write_referrers(JsonWriter& json, const Gap& gap, const DatabaseLayout& layout);

// The words of enumerators, with a space between them.
template <typename Enum>
std::string joined_names(const std::vector<Enum>& constants) {
  std::string names;
  for (const Enum constant : constants)
    names.append(names.empty() ? "" : " ").append(name_of(constant));
  return names;
}

}  // namespace sqlcarve::output
