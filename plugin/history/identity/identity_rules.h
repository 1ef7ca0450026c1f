// When two records are one row, and when one is a mere copy of the other. Nothing else decides
// that.
#pragma once

#include <cstdint>

#include "plugin/history/identity/table_facts.h"

namespace sqlcarve::history {

enum class Tie : uint8_t { kNotKnown, kEqual, kDifferent };

// From the weakest to the strongest.
enum class Identity : uint8_t {
  kUnrelated,
  kUnclear,
  kSameRowid,   // Other values, under a rowid that was not given twice.
  kSameValues,  // It agrees on values that few rows share, and differs in others.
  kSameKey,
  kEqual,  // In all that survives of the record.
};

// What is known of two records before their values are compared.
struct Prospect {
  float bits = 0;                     // For their being one row.
  bool rowid_was_given_once = false;  // They have one rowid, which SQLite cannot have given twice.
  bool table_may_be_new = false;      // Unless the table was dropped and made again.
  bool is_only_row = false;           // They have one rowid, and the table has no other.
};

struct Likeness {
  Identity identity = Identity::kUnrelated;
  float bits = -1000;    // The prospect's, and those of the values.
  float value_bits = 0;  // Those of the values alone.
  Tie rowid = Tie::kNotKnown;
  Tie key = Tie::kNotKnown;  // Equal if any UNIQUE or primary key is.
  uint16_t equal_selective = 0;
  uint16_t different_selective = 0;
  uint16_t equal_times = 0;
  bool has_more_than_row = false;  // The record has a value that the row has lost.

  bool is_same_row() const { return identity > Identity::kUnclear; }
  bool operator<(const Likeness& other) const {
    return std::pair(identity, bits) < std::pair(other.identity, other.bits);
  }
};

// Both are keyed by the columns of one table.
Likeness compare_rows(const KeyedRow& record, const KeyedRow& row, const TableFacts& facts,
                      Prospect prospect);

// The same for two whose columns cannot be paired by a table's definition. `columns` gets the
// column of the row that holds each value of the record, or kNoColumn.
inline constexpr uint32_t kNoColumn = UINT32_MAX;
bool is_same_row_in_any_shape(const KeyedRow& record, const KeyedRow& row,
                              std::vector<uint32_t>& columns);

// Whether the row holds all that survives of the record's values: each in its column, or else in
// any, as for an entry of an index that is not known.
bool holds_all_of(const KeyedRow& record, const KeyedRow& row, bool in_any_column);

}  // namespace sqlcarve::history
