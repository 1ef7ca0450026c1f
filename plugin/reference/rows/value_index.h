#pragma once

#include <cstdint>
#include <vector>

#include "plugin/base/context.h"
#include "plugin/base/hash_index.h"
#include "plugin/reference/rows/table_facts.h"

namespace sqlcarve::reference {

// Finds the live rows of one table by their keys and selective values. It only proposes rows: they
// are then read and compared, so its short hashes decide nothing.
class ValueIndex {
 public:
  struct Entry {
    uint32_t hash = 0;
    CellAddress address;
  };

  ValueIndex(const Database& database, uint32_t table, const TableFacts& facts,
             const Context& context);

  // `hash` is that of a value, of a key, or of all stored columns.
  std::span<const Entry> find(uint64_t hash) const { return entries_.find(shorten(hash)); }
  // For values that are to be looked up soon.
  void prefetch(std::span<const uint64_t> hashes) const;

 private:
  static uint32_t shorten(uint64_t hash) { return static_cast<uint32_t>(hash >> 32); }

  HashIndex<Entry> entries_;
};

// Whether a row is looked up by all of its values, for want of a selective one.
bool lacks_indexed_value(const KeyedRow& row, const TableFacts& facts);

}  // namespace sqlcarve::reference
