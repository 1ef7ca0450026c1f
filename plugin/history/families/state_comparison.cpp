#include "plugin/history/families/state_comparison.h"

#include "plugin/history/states/row_finder.h"

namespace sqlcarve::history {
namespace {

uint32_t cookie_of(const LiveState& state) {
  return state.database().pager().header().schema_cookie;
}

TableOverlap find_table_overlap(const LiveState& state, uint32_t table, const LiveState& other,
                                RowFinder& finder) {
  const std::optional<ColumnMapping> mapping = map_columns(state.table(table), other);
  const TableFacts& facts = state.facts(table);
  LiveRowReader reader(state.database());
  TableOverlap overlap;
  if (facts.clock) overlap.clock = state.table(table).columns[*facts.clock].info.name;
  for (const CellAddress address : reader.sample(table)) {
    const KeyedRow* row = reader.read(table, address);
    if (row == nullptr) continue;
    ColumnMapping learnt;
    const Match match =
        mapping ? finder.find(*row, *mapping, {}) : finder.find_in_any_shape(*row, learnt);
    const Likeness& likeness = match.likeness;
    // Two users of one application may both have a row under one key, so a key alone is no tie.
    if (likeness.is_same_row() && likeness.key != Tie::kDifferent &&
        (likeness.identity == Identity::kEqual || !match.same_shape ||
         likeness.equal_selective > likeness.different_selective ||
         (likeness.equal_times > 0 && likeness.equal_selective > 0))) {
      ++overlap.agreeing;
      overlap.timed += likeness.equal_times > 0 ? 1 : 0;
      overlap.clocked += likeness.equal_times > 0 && facts.clock ? 1 : 0;
      // REPLACE moves one row to the end. VACUUM keeps their order, and closes the gaps.
      if (likeness.rowid == Tie::kDifferent) {
        overlap.renumbered = true;
        if (facts.rowid_is_column || !facts.keys.empty() || cookie_of(state) == cookie_of(other))
          continue;
        overlap.absent += std::exchange(overlap.unrelated, 0);
      }
      overlap.highest_kept = row->rowid;
      overlap.absent_between = facts.rowids_are_counted ? overlap.absent : 0;
      overlap.beyond = 0;
      continue;
    }
    const RowidRange place = row->rowid ? RowidRange{*row->rowid, *row->rowid} : RowidRange{};
    if (likeness.value_bits <= -thresholds::kDecisive &&
        (match.rowid_taken || likeness.is_same_row())) {
      ++overlap.unrelated;
    } else if (likeness.identity == Identity::kUnrelated && mapping &&
               other.is_witness_of(mapping->table, place)) {
      ++overlap.absent;
    } else {
      continue;
    }
    overlap.latest_beyond = facts.clock ? row->values[*facts.clock].time : 0;
    if (overlap.beyond++ == 0) overlap.earliest_beyond = overlap.latest_beyond;
  }
  overlap.goes_on = mapping && facts.rowids_are_counted && overlap.unrelated == 0 &&
                    other.facts(mapping->table).highest_rowid > facts.highest_rowid;
  overlap.foreign = overlap.unrelated + (facts.rowids_are_counted ? 0 : overlap.absent);
  return overlap;
}

}  // namespace

Overlap find_overlap(const LiveState& state, const LiveState& other) {
  Overlap overlap;
  RowFinder finder(other);
  for (uint32_t table = 1; table < state.table_count(); ++table) {
    const Table& own = state.table(table);
    if (own.object.name.starts_with("sqlite_") || own.columns.empty()) continue;
    const TableOverlap& found = overlap.tables[own.object.name] =
        find_table_overlap(state, table, other, finder);
    for (const auto count :
         {&RowCounts::agreeing, &RowCounts::timed, &RowCounts::clocked, &RowCounts::unrelated,
          &RowCounts::absent_between, &RowCounts::foreign})
      overlap.*count += found.*count;
    const std::optional<uint32_t> there = other.table_named(own.object.name);
    if (!there) continue;
    ++overlap.shared_tables;
    overlap.wider_tables += own.columns.size() > other.table(*there).columns.size() ? 1 : 0;
    if (other.sequence_of(*there) && state.sequence_of(table) > other.sequence_of(*there))
      ++overlap.higher_sequences;
  }
  return overlap;
}

}  // namespace sqlcarve::history
