#include "plugin/verdict/fate_rules.h"

#include "plugin/model/file_entry.h"

namespace sqlcarve::verdict {
namespace {

using reference::Identity;
using reference::Match;
using Age = Provenance::Age;

Verdict unknown(FateReason reason) { return {Fate::kUnknown, reason}; }

FateReason reason_of_change(const Lookup& lookup) {
  if (!lookup.same_shape || lookup.match.reordered) return FateReason::kOtherShape;
  switch (lookup.match.identity) {
    case Identity::kSameKey:
      return FateReason::kSameKey;
    case Identity::kSameRowid:
      return FateReason::kSameRowid;
    default:
      return FateReason::kSameValues;
  }
}

// Whether the row would have been found, had it been edited or given another rowid.
bool was_looked_up(const Lookup& lookup, const Provenance& provenance) {
  const Match& match = lookup.match;
  const reference::TableFacts& facts = lookup.state.facts(match.table);
  if (facts.sampled_rows == 0 || match.by_key) return true;
  if (!lookup.rowid) {
    if (lookup.near.all_gone && (!match.key_is_lost || match.by_values > 0)) return true;
    return match.by_values > (lookup.near.none_gone ? 2 : 1);
  }
  // REPLACE moves a row by its key, and VACUUM renumbers rowids that are not a column.
  if (match.key_is_lost) return match.by_values >= 2;
  return lookup.state.table(match.table).rowid_alias || provenance.age == Age::kOwn ||
         match.by_values > 0 || match.by_whole_row;
}

// A row beyond the end of its table was deleted from there, or was added after the state.
bool may_be_newer(const Lookup& lookup, const Provenance& provenance) {
  if (provenance.age == Age::kOlder) return false;
  const uint32_t table = lookup.match.table;
  const int64_t lowest = lookup.rowid.value_or(lookup.near.rowids.first);
  if (const std::optional<int64_t> sequence = lookup.state.sequence_of(table))
    return lowest > *sequence;
  if (provenance.age == Age::kOwn && !provenance.may_be_uncommitted_tail) return false;
  const std::optional<int64_t> highest = lookup.state.facts(table).highest_rowid;
  return !highest || lowest > *highest || (!lookup.rowid && lookup.near.rowids.last == INT64_MAX);
}

}  // namespace

Verdict fate_of_live_row(const FileEntry& file) {
  if (file.allocation_unknown) return unknown(FateReason::kAllocationUnknown);
  return {exists(file) ? Fate::kPresent : Fate::kFileDeleted, FateReason::kInNewestState};
}

Verdict fate_of(const Lookup& lookup, const Provenance& provenance) {
  const Match& match = lookup.match;
  if (match.identity == Identity::kEqual && match.agreement.lost_in_row > 0)
    return unknown(FateReason::kNoWitness);
  if (match.identity == Identity::kEqual && lookup.same_shape)
    return fate_of_live_row(lookup.state.group().front().entry);
  if (provenance.doubt) return unknown(*provenance.doubt);
  if (provenance.age == Age::kNewer) return unknown(FateReason::kPossiblyNewer);
  const RowidRange rowids =
      lookup.rowid ? RowidRange{*lookup.rowid, *lookup.rowid} : lookup.near.rowids;
  if (provenance.shared_up_to && rowids.last > *provenance.shared_up_to &&
      match.agreement.equal_times == 0)
    return unknown(FateReason::kFamilyUnclear);
  if (match.identity > Identity::kUnclear) return {Fate::kChanged, reason_of_change(lookup)};
  if (match.identity == Identity::kUnclear || lookup.was_never_last)
    return unknown(FateReason::kIdentityUnclear);

  if (!lookup.state.is_witness_of(match.table, rowids)) return unknown(FateReason::kNoWitness);
  if (may_be_newer(lookup, provenance)) return unknown(FateReason::kPossiblyNewer);
  if (!was_looked_up(lookup, provenance)) return unknown(FateReason::kTooLittleLeft);
  if (provenance.by_elimination) return {Fate::kDeleted, FateReason::kTableEmptied};
  return {Fate::kDeleted, match.rowid_taken ? FateReason::kRowidReused : FateReason::kAbsent};
}

Verdict fate_in_dropped_table(const reference::LiveState& state, bool has_telling_value,
                              const Provenance& provenance) {
  if (provenance.doubt) return unknown(*provenance.doubt);
  if (provenance.age > Age::kOlder) return unknown(FateReason::kPossiblyNewer);
  if (provenance.shared_up_to) return unknown(FateReason::kFamilyUnclear);
  // A migration may have moved the row to any table.
  for (uint32_t table = 0; table < state.table_count(); ++table) {
    if (!state.is_witness_of(table, {})) return unknown(FateReason::kNoWitness);
  }
  if (!has_telling_value) return unknown(FateReason::kTooLittleLeft);
  return {Fate::kDeleted, FateReason::kTableDropped};
}

}  // namespace sqlcarve::verdict
