#include "plugin/history/fate/fate_rules.h"

#include <algorithm>

namespace sqlcarve::history {
namespace {

using Age = RowHistory::Age;
using Commits = RowHistory::Commits;
using Position = RowHistory::Position;
using Rollback = RowHistory::Rollback;

Verdict unknown(FateReason reason) { return {Fate::kUnknown, reason}; }

Verdict changed(const RowHistory& history) {
  const Identity identity = history.likeness.identity;
  return {Fate::kChanged, !history.same_shape                 ? FateReason::kOtherShape
                          : identity == Identity::kSameKey    ? FateReason::kSameKey
                          : identity == Identity::kSameValues ? FateReason::kSameValues
                          : identity == Identity::kSameRowid  ? FateReason::kSameRowid
                                                              : FateReason::kInEveryState};
}

Verdict deleted(const RowHistory& history) {
  return {Fate::kDeleted, history.rowid_taken ? FateReason::kRowidReused : FateReason::kAbsent};
}

// For a record that no row of the state is like.
Verdict fate_of_missing_row(const RowHistory& history) {
  if (!history.place_was_read) return unknown(FateReason::kNoWitness);
  const bool is_at_end = history.position != Position::kWithinTable;
  if (is_at_end && history.rollback == Rollback::kShown) return unknown(FateReason::kNotCommitted);
  // A row after the end of its table was deleted from there, or was added after the state.
  if ((history.position == Position::kAfterSequence && history.age != Age::kOlder) ||
      ((is_at_end || !history.has_table) && history.age == Age::kUnclear))
    return unknown(FateReason::kPossiblyNewer);
  if (!history.searched) return unknown(FateReason::kTooLittleLeft);
  if (!history.has_table) return {Fate::kDeleted, FateReason::kTableDropped};
  if (history.by_elimination) return {Fate::kDeleted, FateReason::kTableEmptied};
  if (history.rollback != Rollback::kRuledOut && (is_at_end || history.rowid_taken))
    return {Fate::kDeleted, FateReason::kAbsentOrRolledBack};
  return deleted(history);
}

}  // namespace

Verdict fate_of(const RowHistory& history) {
  const Likeness& likeness = history.likeness;
  if (likeness.identity == Identity::kEqual && likeness.has_more_than_row)
    return unknown(FateReason::kNoWitness);
  if (likeness.identity == Identity::kEqual && history.same_shape) return history.of_live_rows;
  if (history.doubt) return unknown(*history.doubt);

  // What the commits did is a fact. REPLACE, which keeps the key, can move a row many times.
  if (history.commits == Commits::kDeleted)
    return likeness.identity >= Identity::kSameKey ? changed(history) : deleted(history);
  if (history.commits != Commits::kSilent) return changed(history);

  if (history.age == Age::kNewer) return unknown(FateReason::kPossiblyNewer);
  if (history.beyond_shared_rows && likeness.equal_times == 0)
    return unknown(FateReason::kFamilyUnclear);
  if (likeness.is_same_row()) return changed(history);
  if (likeness.identity == Identity::kUnclear) return unknown(FateReason::kIdentityUnclear);
  return fate_of_missing_row(history);
}

Verdict fate_by_both(Verdict one, Verdict other) {
  if (one.fate == other.fate) return one;
  const auto holds_it = [](Verdict verdict) {
    return verdict.reason == FateReason::kInNewestState;
  };
  // One of the two files exists.
  if (holds_it(one) && holds_it(other)) return {Fate::kPresent, FateReason::kInNewestState};
  return unknown(FateReason::kOrderUnclear);
}

}  // namespace sqlcarve::history
