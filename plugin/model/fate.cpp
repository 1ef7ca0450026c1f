#include "plugin/model/fate.h"

namespace sqlcarve {
namespace {

struct ReasonWords {
  std::string_view name;
  std::string_view sentence;
};

constexpr std::array<ReasonWords, kFateReasonCount> kReasonWords{{
    {"no_newest_state",
     "The evidence holds no state of its database that this record could be compared with."},
    {"in_newest_state", "The newest state of the database has this row with these values."},
    {"same_key",
     "The newest state has a row with the same primary or unique key, and other values."},
    {"same_values",
     "The newest state has a row that shares values which identify this one, and differs in "
     "others."},
    {"same_rowid",
     "The newest state has other values under this rowid, which SQLite cannot have given twice."},
    {"other_shape",
     "The newest state has this row in a table whose columns were added, dropped or reordered."},
    {"absent", "The table was read in the newest state, and no row there is this one."},
    {"rowid_reused",
     "The newest state no longer has this row; an unrelated one has taken its rowid."},
    {"table_dropped",
     "The table is gone from the newest state, and no other table there has this row."},
    {"order_unclear",
     "The copies of the database disagree on this row, and none is shown to be the newest."},
    {"no_witness", "The place where the newest state would hold this row is missing or damaged."},
    {"not_committed",
     "The record is in a WAL frame that no valid commit covers, so it may never have been a row."},
    {"possibly_newer", "The record may be newer than the newest state that could be read."},
    {"identity_unclear",
     "The newest state has a row that may be this one edited, or an unrelated one."},
    {"table_unknown", "The record fits several tables or none, so it cannot be looked up."},
    {"too_little_left", "Too little of the record survives to look it up."},
    {"unproven_bytes", "The record lies on a page that may belong to another database."},
    {"family_unclear", "The record may be from another user's database of the same application."},
    {"table_emptied",
     "Only one database in the evidence can have held this row, and it has lost the rows of that "
     "table."},
    {"allocation_unknown",
     "Its file holds this row as live. That file lay in something whose files could not be listed, "
     "so it may be in use, deleted, or an older version."},
    {"in_every_state",
     "The WAL shows that a commit replaced these values, and that every later state has the "
     "rowid."},
    {"absent_or_rolled_back",
     "The table no longer has this row. It lies on a free page, where a row that was rolled back "
     "would look the same."},
}};

}  // namespace

std::string_view name_of(Fate fate) {
  constexpr std::array<std::string_view, kFateCount> kNames{"unknown", "present", "file_deleted",
                                                            "changed", "deleted"};
  return kNames.at(static_cast<size_t>(fate));
}

std::string_view name_of(FateReason reason) {
  return kReasonWords.at(static_cast<size_t>(reason)).name;
}

std::string_view sentence_of(FateReason reason) {
  return kReasonWords.at(static_cast<size_t>(reason)).sentence;
}

FateCounts& FateCounts::operator+=(const FateCounts& other) {
  for (size_t fate = 0; fate < kFateCount; ++fate) {
    rows[fate] += other.rows[fate];
    internal_rows[fate] += other.internal_rows[fate];
  }
  further_versions += other.further_versions;
  copies += other.copies;
  allocation_unknown += other.allocation_unknown;
  return *this;
}

}  // namespace sqlcarve
