#pragma once

#include <cstdint>
#include <vector>

#include "plugin/base/hash.h"
#include "plugin/base/hash_index.h"
#include "plugin/history/identity/table_facts.h"
#include "plugin/history/states/live_row_reader.h"

namespace sqlcarve::history {

// Finds the live rows of one table by their keys and values. It only proposes rows: they are then
// read and compared, so its short hashes decide nothing.
class ValueIndex {
 public:
  struct Entry {
    uint32_t hash = 0;
    CellAddress address;
  };

  ValueIndex(const Database& database, uint32_t table, const TableFacts& facts,
             const Context& context);

  std::span<const uint32_t> columns() const { return columns_; }
  // Whether the row is filed under all of its values together, for want of a rare one.
  bool files_whole(const KeyedRow& row) const;

  // `hash` is that of a key, of all stored columns, or of a value in its column.
  std::span<const Entry> find(uint64_t hash) const { return entries_.find(shorten(hash)); }
  static uint64_t hash_in(uint32_t column, const ValueKey& value) {
    return value.is_telling() ? value.hash : mix(column, value.hash);
  }
  // For values that are to be looked up soon.
  void prefetch(std::span<const uint64_t> hashes) const;

 private:
  static uint32_t shorten(uint64_t hash) { return static_cast<uint32_t>(hash >> 32); }

  const TableFacts& facts_;
  std::vector<uint32_t> columns_;
  HashIndex<Entry> entries_;
};

}  // namespace sqlcarve::history
