#include "plugin/history/fate/fate_rules.h"

#include <gmock/gmock.h>

namespace sqlcarve::history {

void PrintTo(const Verdict& verdict, std::ostream* out) {
  *out << name_of(verdict.fate) << ", " << name_of(verdict.reason);
}

namespace {

using enum Fate;
using enum FateReason;
using Age = RowHistory::Age;
using Commits = RowHistory::Commits;
using Position = RowHistory::Position;
using Rollback = RowHistory::Rollback;

struct Case {
  const char* name;
  RowHistory history;
  Verdict verdict;
};

constexpr Likeness kEqual{Identity::kEqual};
constexpr Likeness kByKey{Identity::kSameKey};
constexpr Likeness kByValues{Identity::kSameValues};
constexpr Likeness kByRowid{Identity::kSameRowid};
constexpr Likeness kInDoubt{Identity::kUnclear};
constexpr Verdict kOfDeletedFile{kFileDeleted, kInNewestState};
constexpr Verdict kOfExistingFile{kPresent, kInNewestState};

// clang-format off
const auto kCases = std::to_array<Case>({
    {"an equal live row", {.likeness = kEqual}, kOfExistingFile},
    {"the same, in a deleted file", {.of_live_rows = kOfDeletedFile, .likeness = kEqual}, kOfDeletedFile},
    {"the same, whatever the doubt", {.doubt = kNotCommitted, .likeness = kEqual}, kOfExistingFile},
    {"a live row that has lost values", {.likeness = {.identity = Identity::kEqual, .has_more_than_row = true}}, {kUnknown, kNoWitness}},
    {"equal, with a column added", {.likeness = kEqual, .same_shape = false}, {kChanged, kOtherShape}},
    {"the same key", {.likeness = kByKey}, {kChanged, kSameKey}},
    {"rare values", {.likeness = kByValues}, {kChanged, kSameValues}},
    {"a rowid that was given once", {.likeness = kByRowid}, {kChanged, kSameRowid}},
    {"some likeness", {.likeness = kInDoubt}, {kUnknown, kIdentityUnclear}},
    {"no likeness", {}, {kDeleted, kAbsent}},
    {"another row under its rowid", {.rowid_taken = true}, {kDeleted, kRowidReused}},
    {"updated in every column", {.commits = Commits::kUpdated, .rowid_taken = true}, {kChanged, kInEveryState}},
    {"deleted by a commit", {.commits = Commits::kDeleted, .searched = false}, {kDeleted, kAbsent}},
    {"the same, and a like row came later", {.commits = Commits::kDeleted, .likeness = kByValues}, {kDeleted, kAbsent}},
    {"replaced by a commit", {.commits = Commits::kDeleted, .likeness = kByKey}, {kChanged, kSameKey}},
    {"given another rowid by a commit", {.commits = Commits::kMoved, .likeness = kByValues}, {kChanged, kSameValues}},
    {"deleted by a WAL that may be foreign", {.doubt = kFamilyUnclear, .commits = Commits::kDeleted}, {kUnknown, kFamilyUnclear}},
    {"a frame without a commit", {.doubt = kNotCommitted}, {kUnknown, kNotCommitted}},
    {"newer than the state", {.age = Age::kNewer, .likeness = kByKey}, {kUnknown, kPossiblyNewer}},
    {"beyond the rows that tie its file", {.beyond_shared_rows = true}, {kUnknown, kFamilyUnclear}},
    {"the same, with a time in common", {.beyond_shared_rows = true, .likeness = {.identity = Identity::kSameKey, .equal_times = 1}}, {kChanged, kSameKey}},
    {"its page is missing", {.place_was_read = false}, {kUnknown, kNoWitness}},
    {"too little to look for", {.searched = false}, {kUnknown, kTooLittleLeft}},
    {"after the last row", {.position = Position::kAfterLastRow}, {kDeleted, kAbsent}},
    {"the same, of unknown age", {.age = Age::kUnclear, .position = Position::kAfterLastRow}, {kUnknown, kPossiblyNewer}},
    {"within the table, of unknown age", {.age = Age::kUnclear}, {kDeleted, kAbsent}},
    {"a rowid that was never given", {.position = Position::kAfterSequence}, {kUnknown, kPossiblyNewer}},
    {"the same, in an older copy", {.age = Age::kOlder, .position = Position::kAfterSequence}, {kDeleted, kAbsent}},
    {"on a free page, within the table", {.rollback = Rollback::kShown}, {kDeleted, kAbsent}},
    {"on a free page, after the last row", {.rollback = Rollback::kPossible, .position = Position::kAfterLastRow}, {kDeleted, kAbsentOrRolledBack}},
    {"on a free page, its rowid taken", {.rollback = Rollback::kPossible, .rowid_taken = true}, {kDeleted, kAbsentOrRolledBack}},
    {"after the last row, and a rollback", {.rollback = Rollback::kShown, .position = Position::kAfterLastRow}, {kUnknown, kNotCommitted}},
    {"its table is gone", {.has_table = false}, {kDeleted, kTableDropped}},
    {"the same, of unknown age", {.age = Age::kUnclear, .has_table = false}, {kUnknown, kPossiblyNewer}},
    {"traced by elimination", {.age = Age::kOlder, .by_elimination = true}, {kDeleted, kTableEmptied}},
});
// clang-format on

TEST(Fate, FollowsFromTheHistory) {
  for (const Case& known : kCases) EXPECT_EQ(fate_of(known.history), known.verdict) << known.name;
}

TEST(Fate, IsNeverDeletedWhereThereIsADoubt) {
  for (Case known : kCases) {
    known.history.doubt = kUnprovenBytes;
    EXPECT_NE(fate_of(known.history).fate, kDeleted) << known.name;
  }
}

TEST(Fate, NeedsEveryCopyThatMayBeTheNewest) {
  constexpr Verdict kGone{kDeleted, kAbsent};
  EXPECT_EQ(fate_by_both(kGone, {kDeleted, kRowidReused}), kGone);
  EXPECT_EQ(fate_by_both(kGone, kOfExistingFile), (Verdict{kUnknown, kOrderUnclear}));
  EXPECT_EQ(fate_by_both(kOfDeletedFile, kOfExistingFile), kOfExistingFile);
}

}  // namespace
}  // namespace sqlcarve::history
