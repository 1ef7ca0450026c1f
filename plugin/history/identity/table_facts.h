#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "plugin/history/identity/unique_keys.h"

namespace sqlcarve::history {

// What the definition of a table and a sample of its rows say about how its rows are told apart.
class TableFacts {
 public:
  // `sample` is in key order, and its keys need not point to their bytes any more.
  TableFacts(const Table& table, std::vector<UniqueKey> unique, std::span<const KeyedRow> sample);
  // Of a table that is not known.
  TableFacts() = default;

  // What it says for two records being one row that both have this value, or that they differ.
  float bits_of_agreement(size_t column, const ValueKey& value) const;
  float bits_of_difference(size_t column) const { return facts_of(column).difference; }
  // Whether few rows of the table share a value such as this one.
  bool is_selective(size_t column, const ValueKey& value) const {
    return value.is_telling() && facts_of(column).selective;
  }
  // Whether its values mostly reach onto overflow pages.
  bool is_large(size_t column) const { return facts_of(column).is_large; }
  bool varies_much(size_t column) const {
    return 2 * facts_of(column).variety > sampled_rows ||
           (facts_of(column).selective && facts_of(column).variety > 0);
  }

  std::vector<UniqueKey> keys;
  std::vector<uint32_t> by_variety;  // The stored columns, the small and varied first.
  std::optional<uint32_t> clock;     // A column of times that rise with the rowid.
  size_t sampled_rows = 0;
  std::optional<int64_t> highest_rowid;
  bool has_autoincrement = false;
  bool rowid_is_column = false;
  // They lie close together, as those that SQLite gives do, so a new row has a higher one.
  bool rowids_are_counted = false;

 private:
  struct ColumnFacts {
    std::vector<std::pair<uint64_t, float>> repeated;  // Hashes in order, with their bits.
    float unseen = thresholds::kMostBitsOfAValue / 2;  // The bits of any other value.
    float difference = thresholds::kEditedValue;
    size_t variety = 0;
    bool selective = true;
    bool is_large = false;
  };

  static ColumnFacts judge_column(std::span<const KeyedRow> sample, size_t column);
  const ColumnFacts& facts_of(size_t column) const {
    return column < columns_.size() ? columns_[column] : unknown_;
  }

  std::vector<ColumnFacts> columns_;
  ColumnFacts unknown_;
};

}  // namespace sqlcarve::history
