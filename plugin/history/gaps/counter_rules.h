// Whether a table's rowids were counted up from 1, or chosen by the application. Only counted
// rowids have gaps.
#pragma once

#include "plugin/format/schema.h"
#include "plugin/model/batch_history.h"

namespace sqlcarve::history {

// The positive rowids that a table is known to have had.
struct RowidFacts {
  std::optional<RowidCounter> declared;  // By the schema, or by Core Data.
  uint64_t live = 0;
  uint64_t recovered = 0;   // Of deleted rows, and no longer in use.
  uint64_t near_steps = 0;  // From one live rowid to the next. See is_near_step.
  int64_t lowest = 0;
  int64_t highest = 0;         // With what a declared counter says.
  bool has_own_marks = false;  // Rowids below 1, which only the application gives.
};

struct Counting {
  RowidCounter counter = RowidCounter::kAutoincrement;
  bool starts_at_one = false;  // So that the rowids before the first row were given out too.
};

// False where the key is named or declared as that of another table, whose rowids it then takes.
bool has_own_rowids(const Table& table);
bool may_be_counted(int64_t rowid);
bool is_near_step(int64_t from, int64_t to);

// Nothing for rowids that may be the application's choice.
std::optional<Counting> counting_of(const RowidFacts& facts);
// True where a declared counter is far on, and too few rows remain to show whether it counted.
bool may_have_been_emptied(const RowidFacts& facts);
// False for a run so long that a jump of the counter explains it better than lost rows do.
bool is_believable(RowidRun gap, const RowidFacts& facts);

// In lower case, and without underscores and the s of a plural: "Chat_Messages" is "chatmessage".
std::string name_stem(std::string_view name);
// The stem before "id" or "row_id" at the end of a column's name.
std::optional<std::string> stem_of_key(std::string_view column);

}  // namespace sqlcarve::history
