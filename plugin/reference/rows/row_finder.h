#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "plugin/reference/rows/identity_rules.h"
#include "plugin/reference/rows/live_state.h"

namespace sqlcarve::reference {

// The live row that is most closely tied to a record.
struct Match {
  Identity identity = Identity::kUnrelated;
  uint32_t table = 0;
  CellAddress address;  // Unless unrelated.
  Agreement agreement;
  bool reordered = false;    // The row has the record's values in other columns.
  bool rowid_taken = false;  // An unrelated row has the record's rowid.
  bool taken_with_another_key = false;
  // What the record could be looked up by.
  bool by_key = false;
  bool key_is_lost = false;
  bool by_whole_row = false;
  uint32_t by_values = 0;
};

// Where the values of a record go among the columns of a table.
struct ColumnMapping {
  static constexpr uint32_t kNoColumn = UINT32_MAX;

  uint32_t table = 0;
  std::vector<uint32_t> columns;  // By the record's values.
  bool same_shape = false;        // No column was added, dropped or moved.

  bool operator==(const ColumnMapping&) const = default;
};

// By the names of the table and of its columns. Nothing if the state has no such table.
std::optional<ColumnMapping> map_columns(const Table& table, const LiveState& state);

// Looks records up among the live rows of a state, which must outlive it. One thread at a time.
class RowFinder {
 public:
  explicit RowFinder(const LiveState& state) : state_(state), reader_(state.database()) {}

  Match find(const KeyedRow& record, const ColumnMapping& mapping);

  // For a record of no table that the state has: a row of any table that holds its telling values,
  // in whatever columns. `mapping` gets the columns that agree.
  std::optional<Match> find_in_any_shape(const KeyedRow& record, ColumnMapping& mapping);

  // Whether any table has a rare text or blob of the record.
  bool holds_a_string_of(const KeyedRow& record);

  // The index that was last searched by value since this was last called, or null.
  const ValueIndex* take_last_index() { return std::exchange(last_index_, nullptr); }

  const LiveState& state() const { return state_; }
  LiveRowReader& reader() { return reader_; }

 private:
  void weigh(CellAddress address, size_t rows_with_value, Match& best);
  void weigh_reordered_rows(Match& best);
  void weigh_rows_with(uint64_t hash, Match& best);

  const LiveState& state_;
  LiveRowReader reader_;
  const ValueIndex* last_index_ = nullptr;
  KeyedRow probe_;
  std::vector<CellAddress> weighed_;
};

}  // namespace sqlcarve::reference
