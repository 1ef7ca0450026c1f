#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "plugin/history/identity/identity_rules.h"
#include "plugin/history/states/live_state.h"

namespace sqlcarve::history {

// The live row that is most like a record.
struct Match {
  Likeness likeness;
  uint32_t table = 0;
  CellAddress address;
  bool same_shape = true;    // It has the record's columns, in their order.
  bool rowid_taken = false;  // Another row has the record's rowid.
  bool searched = false;     // Had the row been edited or moved, it would have been found.
};

// What the place of a record says about where its row can be now.
struct Whereabouts {
  bool rowid_may_have_changed = false;  // By VACUUM or a migration.
  bool rowid_was_vacant = false;        // These two are what the commits since show.
  bool kept_its_rowid = false;
  // A row with this rowid was there with the record, and still is. So SQLite has given no rowid up
  // to it since.
  std::optional<int64_t> highest_kept;
  // For a lost rowid: the rows that its page has out of order, as an edit leaves them. The first so
  // many have the rowids between those of the cells on either side of the record.
  std::vector<int64_t> rewritten;
  size_t rewritten_in_its_place = 0;
  bool has_a_place = false;  // There is a rowid between those of its neighbours.
  bool page_has_no_gap = false;
  int64_t last_of_page = INT64_MAX;
};

// Where the values of a record go among the columns of a table.
struct ColumnMapping {
  uint32_t table = 0;
  std::vector<uint32_t> columns;  // By the record's values.
  bool same_shape = false;        // No column was added, dropped or moved.
};

// By the names of the table and of its columns. Nothing if the state has no such table.
std::optional<ColumnMapping> map_columns(const Table& table, const LiveState& state);

// Proposes the live rows of a state that a record may be a version of, and has identity_rules.h
// weigh them. The state must outlive it. One thread at a time.
class RowFinder {
 public:
  explicit RowFinder(const LiveState& state) : state_(state), reader_(state.database()) {}

  Match find(const KeyedRow& record, const ColumnMapping& mapping, const Whereabouts& where);

  // A row of any table that holds the record's telling values, in whatever columns. `mapping` gets
  // the columns that agree. The identity is unclear if a row holds only a rare text of it.
  Match find_in_any_shape(const KeyedRow& record, ColumnMapping& mapping);

  // The index that was last searched since this was last called, or null.
  const ValueIndex* take_last_index() { return std::exchange(last_index_, nullptr); }

  LiveRowReader& reader() { return reader_; }

 private:
  Match find_in_table(const KeyedRow& record, const ColumnMapping& mapping,
                      const Whereabouts& where);
  void weigh(CellAddress address, float bits, const Whereabouts& where, Match& best);
  float search_by_values(const Whereabouts& where, Match& best);
  void search_in_any_shape(const KeyedRow& record, ColumnMapping& mapping, uint32_t table,
                           Match& best);

  const LiveState& state_;
  LiveRowReader reader_;
  const ValueIndex* last_index_ = nullptr;
  KeyedRow probe_;
  std::vector<CellAddress> weighed_;
  std::vector<uint32_t> columns_;
  std::map<uint32_t, std::vector<uint32_t>> alike_tables_;
};

}  // namespace sqlcarve::history
