#include "plugin/reference/rows/row_finder.h"

#include <algorithm>

#include "plugin/base/text.h"
#include "plugin/reference/rows/thresholds.h"

namespace sqlcarve::reference {
namespace {

constexpr uint32_t kNoColumn = ColumnMapping::kNoColumn;

// Pairs each value of the record with a column of the row that holds it. Returns whether they are
// one row: most of the record's telling values are there, and more than chance would give.
bool holds_in_any_shape(const KeyedRow& record, const KeyedRow& row,
                        std::vector<uint32_t>& columns) {
  columns.assign(record.values.size(), kNoColumn);
  size_t telling = 0;
  size_t found = 0;
  bool long_string = false;
  for (size_t number = 0; number < record.values.size(); ++number) {
    const ValueKey& value = record.values[number];
    if (value.kind <= ValueKey::Kind::kPlain) continue;
    telling += value.is_telling() ? 1 : 0;
    for (uint32_t column = 0; column < row.values.size(); ++column) {
      if (row.values[column].hash != value.hash || std::ranges::count(columns, column) > 0)
        continue;
      columns[number] = column;
      found += value.is_telling() ? 1 : 0;
      long_string |= value.bytes.size() >= thresholds::kShortestLongString;
      break;
    }
  }
  if (record.rowid && record.rowid == row.rowid) return found > 0 && 2 * found >= telling;
  return (found >= 2 && 2 * found > telling) || (long_string && found == telling);
}

// Gives `test` each live row, of any table, that is indexed under a rare value of the record which
// is at least of that kind. Stops, and returns true, once it says so.
template <typename Test>
bool any_row_with_rare_value(const LiveState& state, const KeyedRow& record, ValueKey::Kind least,
                             Test test) {
  for (uint32_t table = 1; table < state.table_count(); ++table) {
    if (state.facts(table).sampled_rows == 0) continue;
    for (const ValueKey& value : record.values) {
      if (value.kind < least) continue;
      const auto entries = state.index(table).find(value.hash);
      if (entries.size() > thresholds::kMostRowsOfOneValue) continue;
      for (const auto& entry : entries) {
        if (test(table, entry.address, value)) return true;
      }
    }
  }
  return false;
}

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

void RowFinder::weigh(CellAddress address, size_t rows_with_value, Match& best) {
  if (std::ranges::count(weighed_, address) > 0) return;
  weighed_.push_back(address);
  const KeyedRow* row = reader_.read(best.table, address);
  if (row == nullptr) {
    best.identity = std::max(best.identity, Identity::kUnclear);
    return;
  }
  const TableFacts& facts = state_.facts(best.table);
  const Agreement agreement = compare_rows(probe_, *row, facts);
  const Identity identity =
      identity_of(agreement, state_.table(best.table), facts, rows_with_value);
  if (identity == Identity::kUnrelated && agreement.rowid == Agreement::Tie::kEqual) {
    best.rowid_taken = true;
    best.taken_with_another_key = agreement.key == Agreement::Tie::kDifferent;
  }
  if (identity <= best.identity) return;
  best.identity = identity;
  best.address = address;
  best.agreement = agreement;
}

void RowFinder::weigh_rows_with(uint64_t hash, Match& best) {
  const auto entries = state_.index(best.table).find(hash);
  for (const auto& entry :
       entries.first(std::min(entries.size(), thresholds::kMostRowsOfOneValue))) {
    if (best.identity == Identity::kEqual) return;
    weigh(entry.address, entries.size(), best);
  }
}

// A record from before a migration may fit the table, with its values under the wrong columns.
void RowFinder::weigh_reordered_rows(Match& best) {
  std::vector<uint32_t> columns;
  for (size_t number = 0; number < probe_.values.size(); ++number) {
    if (!probe_.values[number].is_telling()) continue;
    const auto entries = state_.index(best.table).find(probe_.values[number].hash);
    if (entries.size() > thresholds::kMostRowsOfOneValue) continue;
    for (const auto& entry : entries) {
      const KeyedRow* row = reader_.read(best.table, entry.address);
      if (row == nullptr || row->values[number].hash == probe_.values[number].hash) continue;
      const bool holds_values = holds_in_any_shape(probe_, *row, columns);
      const uint32_t column = columns[number];
      if (column == kNoColumn) continue;
      const bool holds_key = std::ranges::count(state_.facts(best.table).keys, std::vector{column},
                                                &UniqueKey::columns) > 0 &&
                             probe_.values[column].kind != probe_.values[number].kind;
      if (!holds_values && !holds_key) continue;
      best = {.identity = Identity::kSameValues,
              .table = best.table,
              .address = entry.address,
              .reordered = true};
      return;
    }
  }
}

Match RowFinder::find(const KeyedRow& record, const ColumnMapping& mapping) {
  const Table& table = state_.table(mapping.table);
  probe_.rowid = table.without_rowid ? std::nullopt : record.rowid;
  probe_.values.assign(table.columns.size(), {});
  for (size_t number = 0; number < std::min(record.values.size(), mapping.columns.size());
       ++number) {
    const uint32_t column = mapping.columns[number];
    if (column != kNoColumn && column != table.rowid_alias)
      probe_.values[column] = record.values[number];
  }

  Match best{.table = mapping.table};
  weighed_.clear();
  if (probe_.rowid) {
    if (const auto address = reader_.seek(best.table, *probe_.rowid)) weigh(*address, 1, best);
  }
  if (best.identity >= Identity::kSameKey) return best;
  if (best.identity >= Identity::kSameRowid && table.rowid_alias) return best;

  const TableFacts& facts = state_.facts(best.table);
  for (const UniqueKey& key : facts.keys) {
    const uint64_t hash = key.hash_in(probe_);
    best.key_is_lost |= hash_of_columns(probe_, key.columns) == 0;
    if (hash == 0) continue;
    best.by_key = true;
    weigh_rows_with(hash, best);
  }
  // The rarest value first, since a row is weighed only once.
  std::vector<std::pair<size_t, uint64_t>> values;
  for (const uint32_t column : facts.indexed) {
    const ValueKey& value = probe_.values[column];
    if (!value.is_telling()) continue;
    last_index_ = &state_.index(best.table);
    const size_t rows = last_index_->find(value.hash).size();
    if (rows > 0) values.emplace_back(rows, value.hash);
    best.by_values += rows <= thresholds::kMostRowsOfOneValue ? 1 : 0;
  }
  std::ranges::sort(values);
  for (const auto& [rows, hash] : values) weigh_rows_with(hash, best);
  if (lacks_indexed_value(probe_, facts)) {
    const uint64_t hash = hash_of_columns(probe_, facts.stored);
    best.by_whole_row = hash != 0;
    if (hash != 0) weigh_rows_with(hash, best);
  }
  if (best.identity <= Identity::kUnclear) weigh_reordered_rows(best);
  return best;
}

bool RowFinder::holds_a_string_of(const KeyedRow& record) {
  const auto holds = [&](uint32_t table, CellAddress address, const ValueKey& value) {
    const KeyedRow* row = reader_.read(table, address);
    return row != nullptr && std::ranges::count(row->values, value.hash, &ValueKey::hash) > 0;
  };
  return any_row_with_rare_value(state_, record, ValueKey::Kind::kString, holds);
}

std::optional<Match> RowFinder::find_in_any_shape(const KeyedRow& record, ColumnMapping& mapping) {
  if (std::ranges::none_of(record.values, &ValueKey::is_telling)) return std::nullopt;
  std::optional<Match> found;
  std::vector<uint32_t> columns;
  size_t most_mapped = 0;
  const auto weigh_any = [&](uint32_t table, CellAddress address) {
    const KeyedRow* row = reader_.read(table, address);
    if (row == nullptr || !holds_in_any_shape(record, *row, columns)) return;
    const size_t mapped = columns.size() -
                          static_cast<size_t>(std::ranges::count(columns, kNoColumn)) +
                          (record.rowid == row->rowid ? 1 : 0);
    if (mapped <= most_mapped) return;
    most_mapped = mapped;
    found = Match{Identity::kSameValues, table, address};
    mapping = {table, columns, false};
  };
  any_row_with_rare_value(state_, record, ValueKey::Kind::kNumber,
                          [&](uint32_t table, CellAddress address, const ValueKey& /*value*/) {
                            weigh_any(table, address);
                            return false;
                          });
  return found;
}

}  // namespace sqlcarve::reference
