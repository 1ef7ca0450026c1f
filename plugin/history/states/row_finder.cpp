#include "plugin/history/states/row_finder.h"

#include <algorithm>
#include <cmath>

#include "plugin/base/text.h"

namespace sqlcarve::history {
namespace {

using thresholds::kDecisive;
using thresholds::kEditedValue;

// The odds that a record is of one given row among so many. Rarity is known only within a sample,
// so a larger table counts as no larger than that.
float bits_of_one_among(size_t rows) { return -std::log2(static_cast<float>(rows + 1)); }

}  // namespace

std::optional<ColumnMapping> map_columns(const Table& table, const LiveState& state) {
  const std::optional<uint32_t> number = state.table_named(table.object.name);
  if (!number || table.columns.empty()) return std::nullopt;
  const Table& target = state.table(*number);
  ColumnMapping mapping{*number, std::vector(table.columns.size(), kNoColumn),
                        table.columns.size() == target.columns.size()};
  const auto column_named = [](const Table& searched, const Column& column) {
    const std::string name = ascii_upper(column.info.name);
    const auto found = std::ranges::find_if(searched.columns, [&](const Column& other) {
      return other.info.name.size() == name.size() && ascii_upper(other.info.name) == name;
    });
    return found == searched.columns.end()
               ? kNoColumn
               : static_cast<uint32_t>(found - searched.columns.begin());
  };
  for (uint32_t column = 0; column < table.columns.size(); ++column) {
    uint32_t& mapped = mapping.columns[column];
    mapped = table.object.sql == target.object.sql ? column
                                                   : column_named(target, table.columns[column]);
    // RENAME COLUMN leaves a column in its place.
    if (mapped == kNoColumn && table.columns.size() == target.columns.size() &&
        column_named(table, target.columns[column]) == kNoColumn &&
        table.columns[column].affinity == target.columns[column].affinity) {
      mapped = column;
    }
    mapping.same_shape &= mapped == column;
  }
  return mapping;
}

// `bits` are the prospect of the row, unless the rowids say more.
void RowFinder::weigh(CellAddress address, float bits, const Whereabouts& where, Match& best) {
  if (best.likeness.identity == Identity::kEqual || std::ranges::count(weighed_, address) > 0)
    return;
  weighed_.push_back(address);
  const KeyedRow* row = reader_.read(best.table, address);
  if (row == nullptr) {
    best.likeness = std::max(best.likeness, {Identity::kUnclear});
    return;
  }
  const TableFacts& facts = state_.facts(best.table);
  Prospect prospect{bits};
  if (probe_.rowid && row->rowid == probe_.rowid && !where.rowid_was_vacant) {
    prospect.bits = where.rowid_may_have_changed ? 0 : thresholds::kSameRowid;
    prospect.rowid_was_given_once =
        facts.has_autoincrement || (!where.rowid_may_have_changed && facts.rowids_are_counted &&
                                    probe_.rowid < where.highest_kept);
    prospect.table_may_be_new = !where.highest_kept && state_.database().schema_was_changed();
    prospect.is_only_row = facts.sampled_rows == 1;
  } else if (probe_.rowid && !where.rowid_may_have_changed) {
    // A row that is written anew gets a rowid above all others.
    prospect.bits += thresholds::kEditedKey * (row->rowid <= where.highest_kept ? 3.0F : 1.0F);
  }
  const Likeness likeness = compare_rows(probe_, *row, facts, prospect);
  best.rowid_taken |= likeness.rowid == Tie::kEqual && !likeness.is_same_row();
  if (!(best.likeness < likeness)) return;
  best.likeness = likeness;
  best.address = address;
}

// Weighs every row that has one of the record's keys or rare values. Returns the odds that an edit
// changed all of those, so that its row is among the others.
float RowFinder::search_by_values(const Whereabouts& where, Match& best) {
  const TableFacts& facts = state_.facts(best.table);
  const ValueIndex& index = *(last_index_ = &state_.index(best.table));
  const float any_row = bits_of_one_among(facts.sampled_rows) + kEditedValue;
  float all_edited = 0;
  const auto search = [&](uint64_t hash, float bits_of_edit) {
    const auto entries = hash == 0 ? std::span<const ValueIndex::Entry>() : index.find(hash);
    const bool is_rare = entries.size() <= thresholds::kMostRowsOfOneValue;
    if (hash != 0 && is_rare) all_edited += bits_of_edit;
    for (const auto& entry : entries.first(is_rare ? entries.size() : 1))
      weigh(entry.address, any_row, where, best);
  };
  for (const UniqueKey& key : facts.keys) search(key.hash_in(probe_), thresholds::kEditedKey);
  const bool has_key = all_edited < 0;
  for (const uint32_t column : index.columns()) {
    const ValueKey& value = probe_.values[column];
    // With its key searched, a row is worth weighing only for a value that hardly any other has.
    if (has_key ? facts.is_selective(column, value) : value.kind > ValueKey::Kind::kPlain) {
      search(ValueIndex::hash_in(column, value),
             facts.is_selective(column, value) ? kEditedValue : facts.bits_of_difference(column));
    }
  }
  if (index.files_whole(probe_)) search(hash_of_columns(probe_, facts.by_variety), 0);
  return all_edited;
}

Match RowFinder::find_in_table(const KeyedRow& record, const ColumnMapping& mapping,
                               const Whereabouts& where) {
  const Table& table = state_.table(mapping.table);
  probe_.rowid = table.without_rowid ? std::nullopt : record.rowid;
  probe_.values.assign(table.columns.size(), {});
  for (size_t number = 0; number < std::min(record.values.size(), mapping.columns.size());
       ++number) {
    const uint32_t column = mapping.columns[number];
    if (column != kNoColumn && column != table.rowid_alias)
      probe_.values[column] = record.values[number];
  }

  Match best{.table = mapping.table, .same_shape = mapping.same_shape};
  weighed_.clear();
  const auto weigh_rowid = [&](int64_t rowid, float bits) {
    if (const auto address = reader_.seek(best.table, rowid)) weigh(*address, bits, where, best);
  };
  const TableFacts& facts = state_.facts(best.table);
  if (probe_.rowid) weigh_rowid(*probe_.rowid, bits_of_one_among(facts.sampled_rows));
  const bool may_have_moved = !table.rowid_alias || best.likeness.key == Tie::kDifferent;
  if (best.likeness.identity >= (may_have_moved ? Identity::kSameKey : Identity::kSameRowid) ||
      (where.kept_its_rowid && probe_.rowid && best.likeness.key != Tie::kDifferent))
    return best;

  const bool has_key = std::ranges::any_of(
      facts.keys, [&](const UniqueKey& key) { return key.hash_in(probe_) != 0; });
  for (size_t number = 0; !has_key && number < where.rewritten.size(); ++number) {
    // A record that lies where it was first written is of a row that had its place there.
    const bool is_elsewhere = where.has_a_place && number >= where.rewritten_in_its_place;
    weigh_rowid(where.rewritten[number],
                bits_of_one_among(where.rewritten.size()) - (is_elsewhere ? kDecisive : 0));
  }
  float elsewhere = search_by_values(where, best);
  // REPLACE moves a row by its key.
  const bool key_is_lost = std::ranges::any_of(
      facts.keys, [&](const UniqueKey& key) { return hash_of_columns(probe_, key.columns) == 0; });
  if (probe_.rowid && !key_is_lost) {
    elsewhere += where.rowid_may_have_changed ? kEditedValue : -kDecisive;
  } else if ((where.page_has_no_gap || where.last_of_page < facts.highest_rowid) &&
             facts.highest_rowid ==
                 static_cast<int64_t>(state_.database().map().entry_count(best.table))) {
    // No rowid is missing, so it can only be of a last row whose rowid was given again.
    elsewhere -= thresholds::kEditedKey;
  } else if (where.has_a_place && where.rewritten_in_its_place == 0) {
    elsewhere += kEditedValue;
  } else if (where.page_has_no_gap) {
    elsewhere -= kEditedValue;
  }
  best.searched = facts.sampled_rows == 0 || std::round(elsewhere) <= -kDecisive;
  return best;
}

Match RowFinder::find(const KeyedRow& record, const ColumnMapping& mapping,
                      const Whereabouts& where) {
  const Match best = find_in_table(record, mapping, where);
  if (best.likeness.is_same_row() || where.kept_its_rowid ||
      !state_.database().schema_was_changed())
    return best;

  // Its table may have been renamed, and another made under the old name.
  const auto [alike, added] = alike_tables_.try_emplace(mapping.table);
  if (added) alike->second = state_.tables_like(mapping.table);
  for (size_t number = 0;
       alike->second.size() <= thresholds::kMostRowsOfOneValue && number < alike->second.size();
       ++number) {
    const Match renamed = find_in_table(record, {alike->second[number], mapping.columns}, {});
    const Likeness& likeness = renamed.likeness;
    const bool is_tied =
        likeness.identity == Identity::kEqual && likeness.rowid == Tie::kEqual
            ? likeness.value_bits > 0
            : likeness.equal_selective >= std::max<uint16_t>(1, likeness.different_selective);
    if (likeness.identity >= Identity::kSameValues && likeness.rowid != Tie::kDifferent && is_tied)
      return renamed;
  }

  // A record from before a migration may fit the table, with its values under the wrong columns.
  Match moved;
  ColumnMapping found;
  search_in_any_shape(probe_, found, best.table, moved);
  int displaced = 0;
  for (uint32_t column = 0; column < found.columns.size(); ++column) {
    if (probe_.values[column].is_telling() && found.columns[column] != kNoColumn)
      displaced += found.columns[column] != column ? 1 : -1;
  }
  return displaced > 0 ? moved : best;
}

void RowFinder::search_in_any_shape(const KeyedRow& record, ColumnMapping& mapping, uint32_t table,
                                    Match& best) {
  for (const ValueKey& value : record.values) {
    if (!value.is_telling() || state_.facts(table).sampled_rows == 0) continue;
    const auto entries = state_.index(table).find(value.hash);
    if (entries.size() > thresholds::kMostRowsOfOneValue) continue;
    for (const auto& entry : entries) {
      const KeyedRow* row = reader_.read(table, entry.address);
      if (row == nullptr) continue;
      const bool same = is_same_row_in_any_shape(record, *row, columns_);
      const auto unpaired = std::ranges::count(columns_, kNoColumn);
      const Likeness likeness{same ? Identity::kSameValues : Identity::kUnclear,
                              static_cast<float>((record.rowid == row->rowid ? 1 : 0) - unpaired)};
      const bool holds_text = value.kind >= ValueKey::Kind::kString &&
                              std::ranges::count(row->values, value.hash, &ValueKey::hash) > 0;
      if ((!same && !holds_text) || !(best.likeness < likeness)) continue;
      best = {likeness, table, entry.address, false};
      if (same) mapping = {table, columns_};
    }
  }
}

Match RowFinder::find_in_any_shape(const KeyedRow& record, ColumnMapping& mapping) {
  Match best{.same_shape = false};
  for (uint32_t table = 1; table < state_.table_count(); ++table)
    search_in_any_shape(record, mapping, table, best);
  return best;
}

}  // namespace sqlcarve::history
